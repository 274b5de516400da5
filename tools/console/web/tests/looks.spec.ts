// SPDX-License-Identifier: GPL-2.0 OR MIT
// Every screen, empty and full: axe finds no fault in light or dark, and nothing is wider than a narrow
// window. With LCS_SCREENSHOTS=DIR there is also a picture of each.

import { join } from "node:path";
import { pathToFileURL } from "node:url";
import AxeBuilder from "@axe-core/playwright";
import type { Page } from "@playwright/test";
import { TOP } from "./rig/console";
import { button, effect, expect, field, link, open, SSHD, saved, show, test } from "./rig/test";

const MODES = [
  { colorScheme: "dark", width: 360 },
  { colorScheme: "light", width: 1280 },
] as const;

async function judge(page: Page, name: string, expected: string) {
  await expect(page.locator("body")).toContainText(expected);
  await expect(page.locator("[aria-busy=true]")).toHaveCount(0);
  const pictures = process.env.LCS_SCREENSHOTS;
  for (const { colorScheme, width } of [
    ...(pictures ? [{ ...MODES[1], colorScheme: "dark" } as const] : []),
    ...MODES,
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 760 });
    const where = `${name}-${colorScheme}-${width}`;
    if (pictures) {
      await page.screenshot({ path: join(pictures, `${where}.png`), caret: "initial" });
    }
    const { violations } = await new AxeBuilder({ page })
      .setLegacyMode()
      .options({ resultTypes: ["violations"], preload: false })
      .analyze();
    const faults = violations.flatMap((it) =>
      it.nodes.map((node) => `${it.impact} ${it.id}: ${node.html.slice(0, 150)}`),
    );
    expect.soft(faults, where).toEqual([]);
    const tooWide = await page.evaluate(() =>
      [...document.querySelectorAll("html, main, .content, .panel, .dialog-body")]
        .filter((it) => it.scrollWidth > it.clientWidth)
        .map((it) => it.className || it.tagName),
    );
    expect.soft(tooWide, where).toEqual([]);
  }
}

test("every empty screen says what to do, and passes the accessibility check", async ({ page, folder }) => {
  await open(page, (await folder.serve()).address, "registry");
  for (const [screen, expected] of [
    ["registry", "This key has no values"],
    ["layers", "There is no policy layer yet"],
    ["policies", "No policy is in force"],
    ["compliance", "There is nothing to check"],
    ["history", "Nothing has changed yet"],
    ["fleet", "This machine knows no fleet"],
  ] as const) {
    await show(page, screen);
    await judge(page, `empty-${screen}`, expected);
  }
});

test("every screen of the demo passes the accessibility check", async ({ page, folder }) => {
  await open(page, (await folder.serveDemo()).address, "registry", { key: SSHD, name: "MaxAuthTries" });
  const inDialog = async (opener: string, name: string, expected: string, fill?: () => Promise<void>) => {
    await button(page, opener).click();
    await fill?.();
    await expect(effect(page)).toContainText(expected);
    await judge(page, name, expected);
    await button(page, "Cancel").click();
  };
  await judge(page, "registry", "On the machine");
  await inDialog("Edit in baseline", "edit-value", "masked");
  await show(page, "registry", { key: SSHD });
  await judge(page, "values", "over 2 more");
  await show(page, "registry", { key: SSHD, tab: "permissions" });
  await judge(page, "permissions", "Change permissions");
  await show(page, "registry", { search: "example" });
  await judge(page, "search", "HomePage");

  await show(page, "layers");
  await judge(page, "layers", "kiosk");
  await link(page, "baseline").click();
  await judge(page, "layer", "overridden");
  await inDialog("Import a file", "import", "Readers would see", async () => {
    await field(page, "File").setInputFiles(join(TOP, "examples/kiosk.pol"));
    await page.getByText("Where its keys go").click();
    await field(page, "Layer").fill("lobby");
    await field(page, "Precedence").fill("40");
    await expect(effect(page)).toContainText("precedence 40");
  });

  await show(page, "policies");
  await judge(page, "policies", "Settings that no template names");
  await show(page, "policies", { search: "auth", id: "sshd:MaxAuthTries" });
  await judge(page, "policy-search", "MaxAuthTries for the OpenSSH");
  await inDialog("Edit in hardening", "edit-policy", "cannot be done", () =>
    field(page, "Value").fill("many"),
  );

  await show(page, "compliance");
  await judge(page, "compliance", "drifted");
  await show(page, "history");
  await judge(page, "timeline", "Join the fleet");
  await link(page, "Harden after the audit").click();
  await judge(page, "history", "MinimumTls");
  await show(page, "fleet");
  await judge(page, "fleet", "desk-03");

  const report = await saved(page, folder, () => button(page, "Save report").click());
  await page.goto(pathToFileURL(report).href);
  await judge(page, "report", "Policy in force");
});
