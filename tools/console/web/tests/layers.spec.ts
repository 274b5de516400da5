// SPDX-License-Identifier: GPL-2.0 OR MIT
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Folder, TOP } from "./rig/console";
import {
  APP,
  alert,
  button,
  confirm,
  effect,
  expect,
  field,
  link,
  open,
  panel,
  SSHD,
  saved,
  show,
  stack,
  test,
} from "./rig/test";

const names = (folder: Folder) => folder.json("layer", "list").map((it: { name: string }) => it.name);

test("a layer is switched, re-ranked, renamed and deleted, each after a preview", async ({
  page,
  folder,
}) => {
  const tries = () => folder.json("get", SSHD, "MaxAuthTries");
  folder.fill();
  await open(page, (await folder.serve()).address, "layers");
  const order = page.getByRole("list", { name: "Layers" }).getByRole("link");
  await expect(order).toHaveText(names(folder));
  await link(page, "baseline").click();
  await expect(panel(page).getByRole("row", { name: "MaxAuthTries" })).toContainText("overridden");

  await button(page, "Disable hardening").click();
  await expect(effect(page)).toContainText(/MaxAuthTries\s*3 → 5/);
  expect(tries().data).toBe(3);
  await confirm(page, "Disable");
  expect(tries().data).toBe(5);
  await button(page, "Enable hardening").click();
  await confirm(page, "Enable");
  expect(tries().data).toBe(3);

  await button(page, "Re-rank baseline").click();
  await field(page, "Precedence").fill("high");
  await expect(field(page, "Precedence")).toHaveAccessibleDescription(/whole number/);
  await field(page, "Precedence").fill("25");
  await expect(effect(page)).toContainText(/MaxAuthTries\s*3 → 5/);
  await confirm(page, "Re-rank");
  await expect(order).toHaveText(["kiosk", "baseline", "hardening", "base"]);
  expect(tries().data).toBe(5);

  await button(page, "Rename baseline").click();
  await field(page, "New name").fill("site");
  await expect(effect(page)).toContainText("no change");
  await confirm(page, "Rename");
  expect(tries().layer).toBe("site");

  await button(page, "Delete site").click();
  await expect(effect(page)).toContainText(/MaxAuthTries\s*5 → 3/);
  await confirm(page, "Delete");
  await button(page, "New layer").click();
  await field(page, "Name").fill("trial");
  await confirm(page, "Create");
  expect(names(folder)).toEqual(["kiosk", "hardening", "trial", "base"]);
});

test("an uploaded file is previewed, imported, and exported as regctl does", async ({ page, folder }) => {
  await open(page, (await folder.serve()).address, "layers");
  await button(page, "Import a file").click();
  await field(page, "File").setInputFiles(join(TOP, "examples/site.toml"));
  await field(page, "Precedence").fill("10");
  await expect(effect(page)).toContainText("2 values in 2 keys into the new layer “site” (precedence 10)");
  await expect(effect(page)).toContainText(/added\s*PasswordAuthentication/);
  expect(names(folder)).toEqual(["base"]);
  await confirm(page, "Import");
  expect(folder.json("get", SSHD, "PasswordAuthentication")).toMatchObject({ data: 0, layer: "site" });

  for (const format of ["toml", "json", "reg", "pol"]) {
    await button(page, "Export site").click();
    await field(page, "Format").selectOption(format);
    const file = await saved(page, folder, () => confirm(page, "Save file"));
    folder.regctl("export", "--layer", "site", "-o", `own.${format}`);
    expect(readFileSync(file), format).toEqual(readFileSync(join(folder.path, `own.${format}`)));
  }
});

test("a zip of several GPOs offers them, and names what it leaves out", async ({ page, folder }) => {
  folder.run(join(TOP, "examples/security-baseline/pack"), "baseline.zip");
  await open(page, (await folder.serve()).address, "layers");
  await button(page, "Import a file").click();
  await field(page, "File").setInputFiles(join(folder.path, "baseline.zip"));
  await field(page, "Precedence").fill("10");
  await expect(alert(page)).toContainText(
    /there are 2 GPOs.*Choose with “GPO”, or take them all with “All of them”/,
  );
  await field(page, "GPO").selectOption({ label: "Workstation" });
  await expect(effect(page)).toContainText(/Not imported: .*scripts/);
  await confirm(page, "Import");
  expect(folder.json("layer", "show", "Workstation")).toMatchObject({ precedence: 10, values: 2 });
});

test("advice on an old .reg file names fields of the form, which then import it", async ({
  page,
  folder,
}) => {
  const text =
    'REGEDIT4\r\n\r\n[HKEY_LOCAL_MACHINE\\Software\\App]\r\n"Word"="\xa4\xa0"\r\n"Size"=dword:large\r\n';
  await open(page, (await folder.serve()).address, "layers");
  await button(page, "Import a file").click();
  await field(page, "File").setInputFiles(folder.write("old.reg", Buffer.from(text, "latin1")));
  await expect(alert(page)).toContainText(/line 5.*pass over such lines with “Leave out faulty lines”/);
  await field(page, "Leave out faulty lines").check();
  await expect(effect(page)).toContainText("if that is wrong, use “Code page”");
  await field(page, "Code page").fill("russian");
  await expect(field(page, "Code page")).toHaveAttribute("aria-invalid", "true");
  await field(page, "Code page").fill("cp866");
  await expect(effect(page)).toContainText('"да"');
  await confirm(page, "Import");
  expect(folder.regctl("get", APP, "Word")).toBe("да");
  expect(folder.status("get", APP, "Size")).toBe(2);
});

test("a layer that has a title, as a domain's GPO does, shows it", async ({ page, folder }) => {
  const title = "Servers <b>baseline</b>";
  folder.fill();
  folder.regctl("set", "Machine/System/Registry/Layers/hardening", "Title", title);
  await open(page, (await folder.serve()).address, "layers");
  await expect(page.getByRole("list", { name: "Layers" })).toContainText(title);
  await show(page, "registry", { key: SSHD, name: "MaxAuthTries" });
  await expect(stack(page).first()).toContainText(title);
});
