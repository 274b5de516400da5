// SPDX-License-Identifier: GPL-2.0 OR MIT
// The console on the real module.

import { Guest } from "./rig/guest";
import {
  APP,
  alert,
  button,
  confirm,
  effect,
  expect,
  field,
  link,
  notice,
  open,
  panel,
  row,
  show,
  stack,
  test,
} from "./rig/test";

let guest: Guest;
const regctl = (words: string) => guest.run(`regctl ${words}`);
const KEY = `'${APP}'`;

test.describe.configure({ mode: "serial" });
test.beforeAll(async () => {
  guest = await Guest.connect();
});
test.afterAll(() => guest.shutDown());

test("a user who may not write sees live values, is denied, and keeps what she typed", async ({ page }) => {
  await regctl(`set ${KEY} Port 80`);
  await regctl(`set ${KEY}/Private Token hunter2`);
  await regctl(`sd set ${KEY}/Private 'D:P(A;CI;KA;;;SY)'`);
  const address = await guest.serve("alice");
  await open(page, address, "registry", { key: APP, name: "Port" });
  await expect(page.getByRole("banner")).toContainText("alice on");
  await expect(page.getByRole("main")).toContainText("read-only for you");
  await regctl(`set ${KEY} Port 81`);
  await expect(stack(page)).toHaveText([/wins"81" /]);

  await button(page, "Edit in base").click();
  await field(page, "Data").fill("8080");
  await Promise.all([page.waitForResponse(/api\/value$/), button(page, "Save").click()]);
  await expect(alert(page)).toContainText(/denied.*the rights of whoever started it/);
  await expect(field(page, "Data")).toHaveValue("8080");
  expect(await regctl(`get ${KEY} Port`)).toBe("81");
  await button(page, "Cancel").click();

  await show(page, "registry", { key: `${APP}\\Private` });
  await expect(page.getByRole("alert")).toContainText("denied");
  await show(page, "registry", { search: "hunter2" });
  await expect(page.getByRole("main")).toContainText("Nothing matches");
  await show(page, "history");
  await expect(page.getByRole("alert")).toContainText("SeBackupPrivilege");

  await show(page, "compliance");
  await expect(page.getByRole("alert")).toContainText("root");

  await show(page, "registry", { key: "HKCU" });
  await button(page, "New value").click();
  await field(page, "Name").fill("Theme");
  await field(page, "Data").fill("dark");
  await confirm(page, "Save");
  expect(await guest.run("as alice regctl get HKCU Theme")).toBe("dark");

  const fromBob = `as bob wget -q -O - ${address.origin}/api/layers || true`;
  expect(await guest.run(fromBob)).toContain("401 Unauthorized");
  const commandLines = await guest.run("as bob ps -o args");
  expect(commandLines).toContain("regctl console");
  expect(commandLines).not.toContain(address.hash.replace("#secret=", ""));
});

test("the kernel names the console's user as the author, and root's console undoes it", async ({ page }) => {
  await regctl(`sd set ${KEY} 'D:P(A;CI;KA;;;SY)(A;CI;KA;;;bob)'`);
  await open(page, await guest.serve("bob"), "registry", { key: APP, name: "Port" });
  await button(page, "Edit in base").click();
  await field(page, "Data").fill("443");
  await field(page, "Reason").fill("Only TLS");
  await confirm(page, "Save");
  await expect(button(notice(page), "Undo")).toBeVisible();
  await expect(row(page, "Port")).toContainText("443");
  expect(JSON.parse(await regctl("--json log -n 1"))).toMatchObject([{ uid: 1001, message: "Only TLS" }]);

  await show(page, "registry", { key: APP, tab: "permissions" });
  await button(page, "Remove rule 2").click();
  await expect(effect(page)).toContainText("You yourself could no longer: read values");
  await button(page, "Cancel").click();

  await open(page, await guest.serve("root"), "history");
  await link(page, "Only TLS").click();
  await expect(panel(page)).toContainText(/By (root as )?bob with regctl/);
  await button(page, "Undo this change").click();
  await expect(effect(page)).toContainText("443");
  await confirm(page, "Undo");
  expect(await regctl(`get ${KEY} Port`)).toBe("81");
});

test("root's console previews an upload in the kernel, and repairs the guest's own file", async ({
  page,
  folder,
}) => {
  const minlen = () => guest.run("grep ^minlen /etc/security/pwquality.conf.d/90-lcs.conf");
  await open(page, await guest.serve("root"), "layers");
  await button(page, "Import a file").click();
  await field(page, "File").setInputFiles(
    folder.write("site.toml", "format = 1\n[pwquality]\nminlen = 14\n"),
  );
  await expect(effect(page)).toContainText(/added\s*minlen/);
  expect(await regctl("layer list")).not.toContain("site");
  await confirm(page, "Import");

  // A program that is not installed gets no file.
  await guest.run("mkdir -p /usr/lib && touch /usr/lib/libpwquality.so.1");
  await regctl("apply");
  await guest.run("sed -i s/14/4/ /etc/security/pwquality.conf.d/90-lcs.conf");
  await show(page, "compliance");
  await expect(row(page, "minlen")).toContainText("drifted");
  await button(page, "Repair pwquality").click();
  await expect(effect(page)).toContainText("+minlen = 14");
  expect(await minlen()).toBe("minlen = 4");
  await confirm(page, "Repair");
  expect(await minlen()).toBe("minlen = 14");
});
