// SPDX-License-Identifier: GPL-2.0 OR MIT
// The rig also fails a test whose page shows an alert, or breaks the content policy.

import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Page } from "@playwright/test";
import type { Folder } from "./rig/console";
import { button, expect, open, SSHD, show, test } from "./rig/test";

const marked = (word: string) => `"'><img class=markup src=x onerror=alert(1)>${word}&amp;`;
const KEY = `Machine\\Software\\Policies\\${marked("key")}`;

/** Markup in a key, a name, data, a layer, a reason, a program's file, and each text of a template. */
function fill(folder: Folder) {
  const xml = (word: string) => marked(word).replace(/[&<>"]/g, (it) => `&#${it.charCodeAt(0)};`);
  const strings = ["category", "title", "explanation", "choice"].map(
    (it) => `<string id="${it}">${xml(it)}</string>`,
  );
  folder.write(
    "admx/marked.admx",
    `<policyDefinitions><policyNamespaces><target prefix="marked" namespace="Marked"/></policyNamespaces>
    <categories><category name="Top" displayName="$(string.category)"/></categories>
    <policies><policy name="One" class="Machine" displayName="$(string.title)" explainText="$(string.explanation)"
      presentation="$(presentation.One)" key="Software\\Policies\\Marked"><parentCategory ref="Top"/>
      <elements><enum id="Pick" valueName="Pick">
        <item displayName="$(string.choice)"><value><decimal value="1"/></value></item>
      </enum></elements></policy></policies></policyDefinitions>`,
  );
  folder.write(
    "admx/en-US/marked.adml",
    `<policyDefinitionResources><resources><stringTable>${strings.join("")}</stringTable>
    <presentationTable><presentation id="One"><text>${xml("caption")}</text>
      <dropdownList refId="Pick" defaultItem="0">${xml("label")}</dropdownList>
    </presentation></presentationTable></resources></policyDefinitionResources>`,
  );
  const layer = ["--layer", marked("layer")];
  folder.regctl("policy", "enable", "marked:One", ...layer, "--precedence", "10");
  folder.regctl("set", SSHD, "MaxAuthTries", "3", "--type", "dword", ...layer);
  folder.regctl("set", KEY, marked("name"), `</code></td><script>alert(2)</script>\u202eloser`);
  folder.regctl("set", KEY, marked("name"), marked("data"), ...layer, "-m", marked("reason"));
  folder.regctl("apply", "--into", folder.image);
  folder.write("image/etc/ssh/sshd_config.d/00-lcs.conf", `# ${marked("file")}\n`);
}

async function expectText(page: Page, ...words: string[]) {
  for (const word of words) {
    await expect(page.locator("body")).toContainText(marked(word));
  }
  await expect(page.locator(".markup, body script")).toHaveCount(0);
}

test("markup stays text on every screen of the console", async ({ page, folder }) => {
  fill(folder);
  await open(page, (await folder.serve()).address, "registry", { key: KEY, name: marked("name") });
  await expectText(page, "key", "name", "data", "layer");
  await expect(page.locator("body")).toContainText("<script>alert(2)</script>\\u{202e}loser");
  await show(page, "registry", { search: marked("data") });
  await expectText(page, "key", "name", "data");
  await show(page, "layers", { name: marked("layer") });
  await expectText(page, "layer", "name", "data");
  await button(page, `Delete ${marked("layer")}`).click();
  await expectText(page, "title");
  await button(page, "Cancel").click();
  await show(page, "policies", { id: "marked:One" });
  await expectText(page, "category", "title", "explanation", "label", "choice");
  await button(page, "Configure in a layer").click();
  await expectText(page, "caption");
  await button(page, "Cancel").click();
  await show(page, "compliance");
  await expectText(page, "file", "layer");
  await show(page, "history", { change: folder.json("log")[0].number });
  await expectText(page, "reason", "key", "name", "data");
  await show(page, "layers", { name: marked("missing") });
  await expect(page.getByRole("alert")).toContainText("<img class=markup");
  await expectText(page);
});

test("markup stays text in the report", async ({ page, folder }) => {
  fill(folder);
  folder.regctl("report", "--into", folder.image, "-o", "report.html");
  await page.goto(pathToFileURL(join(folder.path, "report.html")).href);
  await expectText(page, "key", "name", "layer", "title", "label", "choice", "file");
  await expect(page.locator("#in-force")).toContainText("onerror=alert(1)>data&amp;");
  await expect(page.locator("#overridden")).toContainText("<script>alert(2)</script>\\u{202e}loser");
});
