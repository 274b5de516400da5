// SPDX-License-Identifier: GPL-2.0 OR MIT
// How long a person waits for the first rows: from the click or the key, to the frame that has them.

import type { Page } from "@playwright/test";
import { APP, expect, open, test } from "./rig/test";

const [VALUES, TEMPLATES, PER_TEMPLATE, ROUNDS, LIMIT_MS] = [100_000, 250, 20, 5, 1000];
const upTo = (count: number) => [...Array(count).keys()];

/** Goes to `fragment`, and times that by the page's own clock. */
function timeToRows(page: Page, fragment: string, total: string): Promise<number> {
  return page.evaluate(
    async ([fragment = "", total = ""]) => {
      const start = performance.now();
      location.hash = fragment;
      while (!document.querySelector(".pager")?.textContent?.endsWith(`of ${total}FirstPreviousNextLast`)) {
        await new Promise(requestAnimationFrame);
      }
      await new Promise(requestAnimationFrame);
      return performance.now() - start;
    },
    [fragment, total],
  );
}

function report(work: string, times: number[]) {
  const [median = 0, slowest = 0] = [ROUNDS >> 1, -1].map((at) => times.toSorted((a, b) => a - b).at(at));
  console.log(`| ${work} | ${median.toFixed(0)} | ${slowest.toFixed(0)} | ${LIMIT_MS} |`);
  expect(slowest).toBeLessThan(LIMIT_MS);
}

/** An ADMX file and its ADML. Each policy has three options, and an explanation of 576 characters. */
function template(number: number): [string, string] {
  const ids = upTo(PER_TEMPLATE).map((at) => `Policy${number}x${at}`);
  const explanation = "If you enable this policy, the program does as its options say. ".repeat(9);
  const policies = ids.map(
    (id) => `<policy name="${id}" class="Both" displayName="$(string.${id})" explainText="$(string.${id}Help)"
      key="Software\\Policies\\Program${number}" valueName="${id}"><parentCategory ref="Top"/><elements>
      <text id="Text" valueName="${id}Text"/><decimal id="Number" valueName="${id}Number"/>
      <boolean id="Box" valueName="${id}Box"/></elements></policy>`,
  );
  const strings = ids.map(
    (id) => `<string id="${id}">${id}</string><string id="${id}Help">${explanation}</string>`,
  );
  return [
    `<policyDefinitions><policyNamespaces><target prefix="p${number}" namespace="P${number}"/></policyNamespaces>
    <categories><category name="Top" displayName="Program ${number}"/></categories>
    <policies>${policies.join("")}</policies></policyDefinitions>`,
    `<policyDefinitionResources><resources><stringTable>${strings.join("")}</stringTable></resources>
    </policyDefinitionResources>`,
  ];
}

test("a key with 100,000 values shows its first rows within a second", async ({ page, folder }) => {
  const values = Object.fromEntries(
    upTo(VALUES).map((at) => [`Value${at}`, { type: "sz", data: `Text ${at}` }]),
  );
  folder.regctl(
    "import",
    folder.write("large.json", JSON.stringify({ format: 1, root: APP, keys: { "": values } })),
  );
  const times = [];
  for (const _ of upTo(ROUNDS)) {
    const served = await folder.serve();
    await open(page, served.address, "registry");
    await expect(page.getByRole("main")).toContainText("This key has no values");
    times.push(await timeToRows(page, `/registry?${new URLSearchParams({ key: APP })}`, "100,000"));
    await expect(page.locator("tbody tr").first()).toContainText("Text 0");
    await served.stop();
  }
  report("A key with 100,000 values", times);
});

test("a search of 5,000 policies shows its first rows within a second", async ({ page, folder }) => {
  for (const number of upTo(TEMPLATES)) {
    const [admx, adml] = template(number);
    folder.write(`admx/${number}.admx`, admx);
    folder.write(`admx/en-US/${number}.adml`, adml);
  }
  const times = [];
  for (const _ of upTo(ROUNDS)) {
    const served = await folder.serve();
    await open(page, served.address, "layers");
    times.push(await timeToRows(page, "/policies?search=options+say", "5,000"));
    await expect(page.locator("tbody tr")).toHaveCount(100);
    await served.stop();
  }
  report("A search that 5,000 policies match", times);
});
