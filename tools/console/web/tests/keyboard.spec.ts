// SPDX-License-Identifier: GPL-2.0 OR MIT
import type { Locator, Page } from "@playwright/test";
import { APP, button, effect, expect, field, link, notice, open, panel, test } from "./rig/test";

/** Presses Tab until `target`, or something in it, has the focus and shows that. */
async function tabTo(page: Page, target: Locator) {
  await expect(target).toBeVisible();
  for (let presses = 0; presses < 60; presses++) {
    if (await target.evaluate((it) => it.contains(document.activeElement))) {
      return expect(page.locator(":focus")).toHaveCSS("outline-style", "solid");
    }
    await page.keyboard.press("Tab");
  }
  throw new Error(`Tab does not reach ${target}`);
}

async function activate(page: Page, target: Locator) {
  await tabTo(page, target);
  await page.keyboard.press("Enter");
}

test("in a narrow window the keyboard alone edits, switches a layer and undoes", async ({ page, folder }) => {
  const port = () => folder.regctl("get", APP, "Port");
  const { keyboard } = page;
  folder.regctl("set", APP, "Port", "80");
  folder.regctl("layer", "create", "site", "--precedence", "10");
  await page.setViewportSize({ width: 360, height: 640 });
  await open(page, (await folder.serve()).address, "registry");

  await tabTo(page, page.getByRole("treegrid"));
  for (const name of ["Software", "App"]) {
    const item = page.getByRole("treegrid").getByRole("row", { name });
    await expect(item).toBeAttached();
    await keyboard.press("ArrowDown");
    await expect(item).toBeFocused();
    await keyboard.press("Enter");
  }
  await activate(page, link(page, "Port"));
  await expect(panel(page).getByRole("heading", { name: "Port" })).toBeFocused();

  await activate(page, button(page, "Set in a layer"));
  await expect(field(page, "Data")).toBeFocused();
  await keyboard.press("Escape");
  await expect(button(page, "Set in a layer")).toBeFocused();
  await keyboard.press("Enter");
  await expect(field(page, "Layer")).toContainText("site");
  await keyboard.press("Control+A");
  await keyboard.type("8080");
  await keyboard.press("Shift+Tab");
  await keyboard.press("ArrowUp");
  await activate(page, button(page, "Save"));
  await expect(notice(page)).toContainText("Saved Port in the layer “site”");
  expect(port()).toBe("8080");

  await activate(page, link(page, "Layers"));
  await activate(page, button(page, "Disable site"));
  await expect(effect(page)).toContainText("Readers would see 1 change");
  await activate(page, button(page, "Disable"));
  await expect(notice(page)).toContainText("Disabled the layer");
  expect(port()).toBe("80");

  await activate(page, link(page, "History"));
  await activate(page, page.locator(".timeline a").first());
  await activate(page, button(page, "Undo this change"));
  await expect(effect(page)).toContainText("This takes back");
  await activate(page, button(page.getByRole("dialog"), "Undo"));
  await expect(notice(page)).toContainText("Undid change");
  expect(port()).toBe("8080");
});
