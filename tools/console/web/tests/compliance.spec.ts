// SPDX-License-Identifier: GPL-2.0 OR MIT
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { button, confirm, effect, expect, notice, open, row, saved, test } from "./rig/test";

test("an edit by hand shows with its diff, and is repaired", async ({ page, folder }) => {
  const file = join(folder.image, "etc/ssh/sshd_config.d/00-lcs.conf");
  folder.fill();
  expect(folder.status("check", "--into", folder.image)).toBe(4);
  await open(page, (await folder.serve()).address, "compliance");
  await expect(row(page, "drifted").getByRole("link")).toHaveText("PermitRootLogin");
  await expect(page.getByRole("figure")).toContainText("-PermitRootLogin yes\n+PermitRootLogin no");

  await button(page, "Repair sshd").click();
  await expect(effect(page)).toContainText("+PermitRootLogin no");
  expect(readFileSync(file, "utf8")).toContain("PermitRootLogin yes");
  await confirm(page, "Repair");
  await expect(notice(page)).toContainText("Changed 1 file.");
  await expect(page.getByRole("main")).toContainText("No fault in");
  expect(readFileSync(file, "utf8")).toContain("PermitRootLogin no");
  expect(folder.status("check", "--into", folder.image)).toBe(0);
});

test("offline and without --into, nothing is checked or repaired", async ({ page, folder }) => {
  const served = await folder.serve(["--no-open"]);
  await open(page, served.address, "compliance");
  await expect(page.getByRole("alert")).toContainText(/not applied to this machine.*--into DIR/);
  const reply = await served.ask("/api/repair?preview=true", { body: '{"appliers": ["sshd"]}' });
  expect([reply.status, reply.text]).toEqual([400, expect.stringContaining("--into DIR")]);
  expect(folder.regctl("report")).toContain("Not checked: a registry given with --offline");
});

test("the saved report is regctl's, and needs no server", async ({ page, folder }) => {
  folder.fill();
  const served = await folder.serve();
  await open(page, served.address, "layers");
  const file = await saved(page, folder, () => button(page, "Save report").click());
  await served.stop();
  folder.regctl("report", "--into", folder.image, "-o", "own.html");
  const timeless = (path: string) => readFileSync(path, "utf8").replace(/<time>.*<\/time>/, "");
  expect(timeless(file)).toBe(timeless(join(folder.path, "own.html")));

  const requests: string[] = [];
  await page.goto("about:blank");
  page.on("request", (it) => requests.push(it.url()));
  await page.goto(pathToFileURL(file).href);
  const cells = (section: string, text: string) =>
    page.locator(`#${section} tr`, { hasText: text }).first().locator("td");
  await expect(cells("in-force", "MaxAuthTries")).toContainText([
    "sshd:",
    "Value: 3",
    "machine",
    "hardening",
  ]);
  await expect(cells("sources", "kiosk")).toContainText(["kiosk", "30", "disabled"]);
  await expect(cells("overridden", "MaxAuthTries")).toContainText(["Sshd", /5.*baseline/, /3.*hardening/]);
  await expect(cells("compliance", "PermitRootLogin")).toContainText(["PermitRootLogin", "drifted"]);
  expect(requests).toEqual([page.url()]);
});
