// SPDX-License-Identifier: GPL-2.0 OR MIT
// Every test gets an empty folder, and fails if a page throws, breaks the content policy, shows an
// alert, or asks anything of another host.

import { join } from "node:path";
import { test as base, expect, type Locator, type Page } from "@playwright/test";
import { Folder, TOP } from "./console";

export { expect };

export const APP = String.raw`Machine\Software\App`;
export const SSHD = String.raw`Machine\Software\Policies\Linux\Sshd`;

export const test = base.extend<{ folder: Folder; breaches: string[] }>({
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads the fixtures from this pattern
  folder: async ({}, use) => {
    const folder = new Folder();
    await use(folder);
    await folder.remove();
  },
  breaches: async ({ folder: _ }, use) => {
    const breaches: string[] = [];
    await use(breaches);
    expect(breaches).toEqual([]);
  },
  context: async ({ context, breaches }, use) => {
    context.on("weberror", (error) => breaches.push(String(error.error())));
    context.on("dialog", (dialog) => {
      breaches.push(`alert: ${dialog.message()}`);
      dialog.dismiss();
    });
    context.on("console", (message) => {
      if (/Content Security Policy|Trusted/.test(message.text())) {
        breaches.push(message.text());
      }
    });
    context.on("request", (request) => {
      if (!/^(file:|(blob:)?http:\/\/127\.0\.0\.1:)/.test(request.url())) {
        breaches.push(`request for ${request.url()}`);
      }
    });
    if (process.env.LCS_FRESH_ASSETS) {
      await context.route(/\/console\.(js|css)$/, (route) =>
        route.fulfill({ path: join(TOP, "tools/console/assets", new URL(route.request().url()).pathname) }),
      );
    }
    await use(context);
  },
});

/** Opens the printed address, and then a view. */
export async function open(page: Page, address: URL, screen: string, view: Record<string, string> = {}) {
  await page.goto(address.href);
  await page.waitForURL((url) => !url.hash.includes("secret"));
  await show(page, screen, view);
}

export async function show(page: Page, screen: string, view: Record<string, string> = {}) {
  await page.goto(`${new URL(page.url()).origin}/#/${screen}?${new URLSearchParams(view)}`);
}

export const button = (within: Page | Locator, name: string) =>
  within.getByRole("button", { name, exact: true });
export const link = (within: Page | Locator, name: string) => within.getByRole("link", { name, exact: true });
export const field = (page: Page, label: string) =>
  page.getByRole("dialog").getByLabel(label, { exact: true });
export const effect = (page: Page) => page.getByRole("region", { name: "Effect" });
export const alert = (page: Page) => page.getByRole("dialog").getByRole("alert");
export const notice = (page: Page) => page.getByRole("status");
export const panel = (page: Page) => page.getByRole("complementary");
export const stack = (page: Page) => panel(page).getByRole("listitem");
export const row = (page: Page, text: string) =>
  page.getByRole("main").locator("tbody tr", { hasText: text });

/** Presses a dialog's button, and waits until it has done its work. */
export async function confirm(page: Page, name: string) {
  await button(page.getByRole("dialog"), name).click();
  await expect(page.getByRole("dialog")).toBeHidden();
}

/** Does something that saves a file, and gives that file's path. */
export async function saved(page: Page, folder: Folder, act: () => Promise<void>): Promise<string> {
  const [download] = await Promise.all([page.waitForEvent("download"), act()]);
  const file = join(folder.path, download.suggestedFilename());
  await download.saveAs(file);
  return file;
}

/** Types into one of the page's search boxes, and presses Enter. */
export async function enter(page: Page, label: string, text: string) {
  const box = page.getByRole("searchbox", { name: label });
  await box.fill(text);
  await box.press("Enter");
}
