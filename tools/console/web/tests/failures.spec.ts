// SPDX-License-Identifier: GPL-2.0 OR MIT
// Whatever goes wrong, the person is told, and what was typed is still there. guest.spec.ts has denials.

import { truncateSync } from "node:fs";
import type { Page } from "@playwright/test";
import { APP, alert, button, confirm, effect, expect, field, open, SSHD, show, test } from "./rig/test";

async function secondTab(page: Page): Promise<Page> {
  const tab = await page.context().newPage();
  await tab.goto(page.url());
  return tab;
}

for (const [choice, outcome] of [
  ["Keep theirs", "first"],
  ["Replace with mine", "second"],
] as const) {
  test(`of two tabs that edit one value, the second is told, and may choose: ${choice}`, async ({
    page,
    folder,
  }) => {
    folder.regctl("set", APP, "Owner", "nobody");
    await open(page, (await folder.serve()).address, "registry", { key: APP, name: "Owner" });
    const second = await secondTab(page);
    for (const [tab, text] of [
      [page, "first"],
      [second, "second"],
    ] as const) {
      await button(tab, "Edit in base").click();
      await field(tab, "Data").fill(text);
    }
    await confirm(page, "Save");
    await button(second, "Save").click();
    await expect(alert(second)).toContainText(
      'Owner was changed meanwhile: the layer "base" now sets it to "first"',
    );
    await expect(field(second, "Data")).toHaveValue("second");
    expect(folder.regctl("get", APP, "Owner")).toBe("first");
    await confirm(second, choice);
    expect(folder.regctl("get", APP, "Owner")).toBe(outcome);
  });
}

test("a policy or permissions that changed under an open form are not overwritten unseen", async ({
  page,
  folder,
}) => {
  const enable = (tries: string) =>
    folder.regctl("policy", "enable", "MaxAuthTries", tries, "--layer", "site");
  enable("3");
  await open(page, (await folder.serve()).address, "policies", { id: "sshd:MaxAuthTries" });
  await button(page, "Edit in site").click();
  await field(page, "Value").fill("4");
  enable("5");
  await button(page, "Save").click();
  await expect(alert(page)).toContainText(/changed meanwhile.*Value: 5/);
  expect(folder.regctl("get", SSHD, "MaxAuthTries")).toBe("5");
  await confirm(page, "Replace with mine");
  expect(folder.regctl("get", SSHD, "MaxAuthTries")).toBe("4");

  await show(page, "registry", { key: SSHD, tab: "permissions" });
  await button(page, "Add a rule").click();
  await field(page, "User or group").fill("nobody");
  await expect(effect(page)).toContainText("nobody");
  folder.regctl("sd", "set", SSHD, "D:P(A;CI;KA;;;SY)(A;CI;KR;;;daemon)");
  await button(page, "Save").click();
  await confirm(page, "Replace with mine");
  expect(folder.regctl("sd", "get", SSHD)).toMatch(/daemon.*nobody/s);
});

test("a stopped server is named, and the form is saved once it is back", async ({ page, folder }) => {
  folder.regctl("set", APP, "Owner", "nobody");
  const served = await folder.serve();
  await open(page, served.address, "registry", { key: APP, name: "Owner" });
  await button(page, "Edit in base").click();
  await field(page, "Data").fill("a long text");
  expect(await served.stop()).toBe(0);
  await button(page, "Save").click();
  await expect(alert(page)).toContainText(/The console does not answer.*start it again with the same --port/);
  await expect(field(page, "Data")).toHaveValue("a long text");

  const again = await folder.serve(["--no-open", "--port", served.address.port]);
  await button(page, "Save").click();
  await expect(alert(page)).toContainText("is an earlier one's");
  await page.goto(again.address.href);
  await confirm(page, "Save");
  expect(folder.regctl("get", APP, "Owner")).toBe("a long text");
});

test("data that does not fit its type is refused beside the field", async ({ page, folder }) => {
  folder.regctl("set", APP, "Port", "80", "--type", "dword");
  await open(page, (await folder.serve()).address, "registry", { key: APP, name: "Port" });
  await button(page, "Edit in base").click();
  await field(page, "Data").fill("4294967296");
  await button(page, "Save").click();
  await expect(alert(page)).toContainText("4294967296");
  await expect(field(page, "Data")).toHaveAttribute("aria-invalid", "true");
  expect(folder.regctl("get", APP, "Port")).toBe("80");
});

test("a bad upload is explained, imports nothing, and keeps the form", async ({ page, folder }) => {
  const large = folder.write("large.pol", "");
  truncateSync(large, (64 << 20) + 1);
  await open(page, (await folder.serve()).address, "layers");
  await button(page, "Import a file").click();
  await field(page, "Layer").fill("typed");
  await field(page, "Precedence").fill("15");
  for (const [file, message] of [
    [
      folder.write("typo.toml", "format = 1\n[sshd]\nX11Forwarding = false\nMaxAuthTries = \n"),
      /typo\.toml.*4/,
    ],
    [folder.write("cut.pol", Buffer.from("PReg\x01\0\0\0[\0S\0", "latin1")), /cut\.pol.*byte/],
    [folder.write("broken.zip", "PK\x03\x04 and no more"), /broken\.zip.*zip/],
    [large, /large\.pol is too large.*64 MiB/],
  ] as const) {
    await field(page, "File").setInputFiles(file);
    await expect(alert(page)).toContainText(message);
    await button(page, "Import").click();
    await expect(button(page, "Import")).toBeEnabled();
    await expect(field(page, "Layer")).toHaveValue("typed");
    await expect(field(page, "Precedence")).toHaveValue("15");
  }
  expect(folder.json("layer", "list")).toMatchObject([{ name: "base" }]);
  await field(page, "File").setInputFiles(
    folder.write("good.toml", "format = 1\n[sshd]\nMaxAuthTries = 2\n"),
  );
  await confirm(page, "Import");
  expect(folder.json("get", SSHD, "MaxAuthTries")).toMatchObject({ data: 2, layer: "typed" });
});
