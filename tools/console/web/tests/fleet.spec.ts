// SPDX-License-Identifier: GPL-2.0 OR MIT
import { expect, link, open, row, test } from "./rig/test";

test("the demo's fleet is shown by group and state, with regctl's reason", async ({ page, folder }) => {
  const served = await folder.serveDemo();
  const [, registry = ""] = /The registry is in (.*), and/.exec(served.errors()) ?? [];
  const machines: { group: string; machine: string; state: string; reason: string }[] = JSON.parse(
    folder.run("regctl", "--offline", registry, "--json", "fleet", "status"),
  );
  await open(page, served.address, "fleet");
  await expect(page.locator("tbody tr")).toHaveCount(7);
  for (const { group, machine, state } of machines) {
    await expect(page.getByRole("region", { name: group }).getByRole("row", { name: machine })).toContainText(
      state,
    );
  }
  await expect(row(page, "laptop-01")).toContainText("behind");

  await expect(row(page, "web-02")).toContainText('MaxAuthTries: the layer "local" wins');
  await expect(row(page, "web-02")).toContainText("unsigned");

  await link(page, "1 refused").click();
  await expect(page.getByRole("rowheader")).toHaveText(["desk-03"]);
  const reason = machines.find((it) => it.state === "refused")?.reason;
  await expect(row(page, "desk-03")).toContainText(String(reason), { ignoreCase: true });
});
