// SPDX-License-Identifier: GPL-2.0 OR MIT
import type { Page } from "@playwright/test";
import {
  APP,
  alert,
  button,
  confirm,
  effect,
  enter,
  expect,
  field,
  link,
  notice,
  open,
  panel,
  SSHD,
  show,
  test,
} from "./rig/test";

const timeline = (page: Page) => page.locator(".timeline").getByRole("link");

test("the timeline is regctl's log, with diffs, and undoes a layer's deletion", async ({ page, folder }) => {
  folder.fill();
  const before = folder.regctl("export", "--layer", "hardening", "--format", "json");
  await open(page, (await folder.serve()).address, "history");
  await expect(timeline(page)).toHaveCount(folder.json("log").length);
  await link(page, "Fewer guesses at a password").click();
  await expect(panel(page)).toContainText(/By root with regctl.*added\s*MaxAuthTries\s*in hardening\s*3/);

  folder.regctl("layer", "delete", "hardening", "-m", "A mistake");
  await link(page, "A mistake").click();
  await button(page, "Undo this change").click();
  await expect(effect(page)).toContainText(/added\s*MaxAuthTries/);
  expect(folder.regctl("get", SSHD, "MaxAuthTries")).toBe("5");
  await confirm(page, "Undo");
  expect(folder.regctl("export", "--layer", "hardening", "--format", "json")).toBe(before);
  await expect(timeline(page).first()).toContainText("undo of change");

  await enter(page, "Only in a layer", "kiosk");
  await expect(timeline(page)).toHaveCount(folder.json("log", "--layer", "kiosk").length);
  await expect(timeline(page).first()).toHaveText("The trial is over");
});

test("what the console writes is one change with its reason, and previews leave none", async ({
  page,
  folder,
}) => {
  folder.regctl("set", APP, "Port", "80");
  const known = folder.json("log").length;
  await open(page, (await folder.serve()).address, "registry", { key: APP, name: "Port" });
  await button(page, "Edit in base").click();
  await field(page, "Data").fill("8080");
  await field(page, "Reason").fill("Behind the proxy");
  await expect(effect(page)).toContainText("8080");
  await confirm(page, "Save");
  const log = folder.json("log");
  expect(log).toHaveLength(known + 1);
  const changes = [{ key: APP, name: "Port", layer: "base", old: { data: "80" }, new: { data: "8080" } }];
  expect(log[0]).toMatchObject({ message: "Behind the proxy", uid: 0, changes });

  await button(notice(page), "Undo").click();
  await expect(effect(page)).toContainText('"8080" → "80"');
  await confirm(page, "Undo");
  expect(folder.regctl("get", APP, "Port")).toBe("80");
  await link(page, "History of this value").click();
  await expect(timeline(page)).toHaveText([/undo of change/, "Behind the proxy", /App/]);

  await show(page, "policies", { id: "sshd:X11Forwarding" });
  await button(page, "Configure in a layer").click();
  await field(page, "Name of the new layer").fill("site");
  await confirm(page, "Save");
  expect(folder.json("log")).toHaveLength(known + 3);
  folder.regctl("undo");
  expect(folder.status("layer", "show", "site")).toBe(2);
});

test("an undo that a later change is in the way of names it, and does nothing", async ({ page, folder }) => {
  folder.regctl("set", APP, "Port", "80");
  folder.regctl("set", APP, "Port", "81");
  folder.regctl("set", APP, "Port", "82");
  const [later, earlier] = folder.json("log");
  await open(page, (await folder.serve()).address, "history", { change: earlier.number });
  await button(page, "Undo this change").click();
  await expect(alert(page)).toContainText(`change ${later.number}`);
  await Promise.all([page.waitForResponse(/api\/undo$/), button(page.getByRole("dialog"), "Undo").click()]);
  expect(folder.regctl("get", APP, "Port")).toBe("82");
});
