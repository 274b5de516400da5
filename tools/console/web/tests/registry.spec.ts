// SPDX-License-Identifier: GPL-2.0 OR MIT
import { readFileSync } from "node:fs";
import {
  APP,
  button,
  confirm,
  effect,
  enter,
  expect,
  field,
  link,
  open,
  row,
  SSHD,
  saved,
  show,
  stack,
  test,
} from "./rig/test";

test("the tree leads to a value's stack, which has an address and follows regctl", async ({
  page,
  folder,
}) => {
  folder.fill();
  await open(page, (await folder.serve()).address, "registry");
  for (const name of ["Software", "Policies", "Linux", "Sshd"]) {
    await page.getByRole("treegrid").getByText(name, { exact: true }).click();
  }
  await link(page, "MaxAuthTries").click();
  const { entries } = folder.json("explain", SSHD, "MaxAuthTries");
  expect(entries.map((it: { layer: string }) => it.layer)).toEqual(["hardening", "baseline", "base"]);
  const drawn = [/^hardening.*20wins3 /, /^baseline.*105 .*precedence/, /^base.*010 .*precedence/];
  await expect(stack(page)).toHaveText(drawn);

  const other = await page.context().newPage();
  await other.goto(page.url());
  await expect(stack(other)).toHaveText(drawn);
  folder.regctl("layer", "disable", "hardening");
  await expect(stack(other)).toHaveText([/^hardening.*disabled/, /^baseline.*wins5 /, /^base/]);
});

test("the search finds keys, names and data, and a path may be typed as on Windows", async ({
  page,
  folder,
}) => {
  folder.regctl("set", `${APP}\\Needles`, "Other", "hay");
  folder.regctl("set", APP, "NeedleSize", "hay");
  folder.regctl("set", APP, "Tool", "a needle");
  await open(page, (await folder.serve()).address, "registry");
  await enter(page, "Search the registry", "needle");
  await expect(page.getByRole("table").getByRole("link")).toHaveText(["NeedleSize", "Tool", "Needles"]);
  await link(page, "Tool").click();
  await expect(stack(page)).toContainText("a needle");
  await enter(page, "Go to a key", "hklm/software/app/needles");
  await expect(page.getByRole("heading", { level: 1 })).toHaveText("Needles");
  await expect(row(page, "Other")).toContainText("hay");
});

test("each type's editor writes into the chosen layer what regctl then reads", async ({ page, folder }) => {
  folder.regctl("create", APP);
  folder.regctl("layer", "create", "site", "--precedence", "10");
  await open(page, (await folder.serve()).address, "registry", { key: APP });
  for (const [type, typed, stored] of [
    ["sz", "naïve 文", { data: "naïve 文" }],
    ["expand-sz", "%HOME%/bin", { data: "%HOME%/bin" }],
    ["multi-sz", "one\ntwo", { data: ["one", "two"] }],
    ["dword", "0x50", { data: 80 }],
    ["dword-be", "258", { data: 258 }],
    ["qword", "4294967298", { data: 4294967298 }],
    ["binary", "00 ff", { hex: "00ff" }],
    ["link", "Machine", { data: "Machine" }],
    ["none", "01", { hex: "01" }],
  ] as const) {
    await button(page, "New value").click();
    await field(page, "Name").fill(type);
    await field(page, "Type").selectOption(type);
    await field(page, "Layer").selectOption("site");
    await field(page, "Data").fill(typed);
    await confirm(page, "Save");
    expect(folder.json("get", APP, type)).toMatchObject({ type, layer: "site", ...stored });
  }
});

test("saving a value without touching it keeps every byte", async ({ page, folder }) => {
  const values = [
    ["largest", "qword", "18446744073709551615"],
    ["line ends", "sz", "one\r\ntwo"],
    ["unknown type", "77", "0102"],
  ] as const;
  for (const [name, type, data] of values) {
    folder.regctl("set", APP, name, data, "--type", type);
  }
  const before = folder.regctl("export", APP, "--format", "json");
  await open(page, (await folder.serve()).address, "registry", { key: APP });
  for (const [name] of values) {
    await link(page, name).click();
    await button(page, "Edit in base").click();
    await confirm(page, "Save");
  }
  expect(folder.regctl("export", APP, "--format", "json")).toBe(before);
});

test("a value is masked, and an entry removed, each after a preview", async ({ page, folder }) => {
  folder.regctl("set", APP, "Port", "80");
  folder.regctl("layer", "create", "site", "--precedence", "10");
  await open(page, (await folder.serve()).address, "registry", { key: APP, name: "Port" });
  await button(page, "Set in a layer").click();
  await field(page, "Layer").selectOption("site");
  await field(page, "Type").selectOption("mask");
  await expect(effect(page)).toContainText("deletes the value");
  expect(folder.regctl("get", APP, "Port")).toBe("80");
  await confirm(page, "Save");
  expect(folder.status("get", APP, "Port")).toBe(2);

  await button(page, "Remove from site").click();
  await expect(effect(page)).toContainText('Port is "80"');
  await confirm(page, "Remove");
  expect(folder.regctl("get", APP, "Port")).toBe("80");
});

test("a key is created, exported, hidden, shown again and deleted", async ({ page, folder }) => {
  const key = `${APP}\\Cache`;
  folder.regctl("create", APP);
  folder.regctl("layer", "create", "site", "--precedence", "10");
  await open(page, (await folder.serve()).address, "registry", { key: APP });
  await button(page, "New key").click();
  await field(page, "Name").fill("Cache");
  await confirm(page, "Create");
  expect(folder.json("ls", APP).subkeys).toMatchObject([{ name: "Cache" }]);

  folder.regctl("set", `${key}\\Disk`, "Size", "large");
  await button(page, "Export").click();
  await field(page, "Format").selectOption("json");
  const file = await saved(page, folder, () => confirm(page, "Save file"));
  expect(JSON.parse(readFileSync(file, "utf8"))).toEqual(folder.json("export", key));

  await button(page, "Delete key").click();
  await field(page, "How").selectOption("hide");
  await field(page, "Layer").selectOption("site");
  await expect(effect(page)).toContainText(/removed\s*Size/);
  await confirm(page, "Hide");
  expect(folder.status("ls", key)).toBe(2);

  await show(page, "registry", { key });
  await button(page, "Stop hiding").click();
  await expect(effect(page)).toContainText(/added\s*Size/);
  await confirm(page, "Stop hiding");
  expect(folder.regctl("get", `${key}\\Disk`, "Size")).toBe("large");

  await button(page, "Delete key").click();
  await expect(effect(page)).toContainText(/removed\s*Size/);
  await confirm(page, "Delete");
  expect(folder.json("ls", APP).subkeys).toEqual([]);
});

test("a file's deletion is reported when overruled, and can be taken back", async ({ page, folder }) => {
  const key = `${APP}\\Cache`;
  folder.regctl("set", key, "Size", "large");
  const file = folder.write("clean.reg", `REGEDIT4\n[-${key.replace("Machine", "HKEY_LOCAL_MACHINE")}]\n`);
  folder.regctl("import", file, "--layer", "clean", "--precedence", "10");
  expect(folder.regctl("report")).not.toContain("masks only what ranks lower");
  folder.regctl("layer", "create", "site", "--precedence", "20");
  folder.regctl("set", key, "Age", "old", "--layer", "site");
  expect(folder.regctl("report")).toContain("masks only what ranks lower");
  folder.regctl("layer", "delete", "site");

  await open(page, (await folder.serve()).address, "registry", { key });
  await button(page, "Stop deleting").click();
  await expect(effect(page)).toContainText(/added\s*Size/);
  await confirm(page, "Stop deleting");
  expect(folder.regctl("get", key, "Size")).toBe("large");
});

test("permissions are changed by name, and the check agrees with regctl", async ({ page, folder }) => {
  const mayWrite = () => folder.status("sd", "check", APP, "--user", "nobody", "--access", "write");
  folder.regctl("create", APP);
  await open(page, (await folder.serve()).address, "registry", { key: APP, tab: "permissions" });
  await enter(page, "Check another user", "nobody");
  await expect(row(page, "Write values")).toContainText("denied");
  expect(mayWrite()).toBe(3);

  await button(page, "Add a rule").click();
  await field(page, "User or group").fill("no-such-user");
  await expect(field(page, "User or group")).toHaveAccessibleDescription(/no-such-user/);
  await field(page, "User or group").fill("%nogroup");
  await field(page, "Rights").selectOption("Read and write");
  await expect(effect(page)).toContainText("nogroup");
  await confirm(page, "Save");
  await expect(row(page, "Write values")).toContainText("allowed");
  expect(mayWrite()).toBe(0);

  await row(page, "Read and write").getByRole("button").click();
  await expect(effect(page)).toContainText("The owner is");
  await confirm(page, "Save");
  expect(mayWrite()).toBe(3);

  await button(page, "Change the owner").click();
  await field(page, "User or group").fill("nobody");
  await expect(effect(page)).toContainText("The owner is nobody");
  await confirm(page, "Save");
  expect(folder.regctl("sd", "get", APP)).toContain("O:nobody");
});

test("a key's address shows it in the tree, however many siblings come before it", async ({
  page,
  folder,
}) => {
  const keys = Object.fromEntries([...Array(450).keys()].map((at) => [`Key${1000 + at}`, {}]));
  folder.regctl("import", folder.write("keys.json", JSON.stringify({ format: 1, root: APP, keys })));
  await open(page, (await folder.serve()).address, "registry", { key: `${APP}\\Key1420` });
  const tree = page.getByRole("treegrid");
  await expect(tree.getByRole("row", { selected: true })).toHaveText("Key1420");
  await expect(tree.getByRole("row", { selected: true })).toBeInViewport();
  await expect(tree.getByText("Key1200")).toHaveCount(0);
  await tree.getByText("Show more").click();
  await expect(tree.getByText("Key1200")).toHaveCount(1);
});
