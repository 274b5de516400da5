// SPDX-License-Identifier: GPL-2.0 OR MIT
import { join } from "node:path";
import { TOP } from "./rig/console";
import {
  button,
  confirm,
  effect,
  expect,
  field,
  link,
  open,
  panel,
  row,
  show,
  stack,
  test,
} from "./rig/test";

const EXAMPLE = join(TOP, "policy/templates/tests/example");

test.beforeEach(({ folder }) => {
  folder.env.LCS_ADMX += `:${EXAMPLE}`;
});

test("policies are found by category and by search, with their explanations", async ({ page, folder }) => {
  await open(page, (await folder.serve()).address, "policies");
  for (const category of ["App", "Network"]) {
    await page.getByRole("treegrid").getByText(category, { exact: true }).click();
  }
  await link(page, "Work offline").click();
  await expect(panel(page)).toContainText("No proxy is asked.");

  await page.getByRole("searchbox").pressSequentially("ssh root");
  const { policies } = folder.json("policy", "search", "ssh", "root");
  await expect(page.getByRole("table").getByRole("link")).toHaveText(
    policies.map((it: { title: string }) => it.title),
  );
});

test("a form is checked beside its fields, and writes what regctl lists", async ({ page, folder }) => {
  await open(page, (await folder.serve()).address, "policies", { id: "example:Proxy" });
  await button(page, "Configure in a layer").click();
  await expect(field(page, "Port")).toHaveValue("3128");
  await field(page, "Name of the new layer").fill("site");
  await field(page, "Port").fill("70000");
  await button(page, "Save").click();
  await expect(field(page, "Port")).toHaveAccessibleDescription(/from 1 to 65535.*70000/);
  await expect(field(page, "Name of the host")).toHaveAttribute("aria-invalid", "true");
  expect(folder.status("layer", "show", "site")).toBe(2);

  await field(page, "Port").fill("8080");
  await field(page, "Name of the host").fill("proxy");
  await field(page, "Notes").fill("one\ntwo");
  await field(page, "Cache").uncheck();
  await expect(effect(page)).toContainText(/added\s*Notes/);
  await confirm(page, "Save");
  const options = { HostBox: "proxy", Port: 8080, Notes: ["one", "two"], Cache: false };
  expect(folder.json("policy", "list").policies).toMatchObject([
    { id: "example:Proxy", layer: "site", options },
  ]);
  await expect(row(page, "Use a proxy")).toContainText(/enabled.*Port: 8080.*site/s);

  await button(page, "Edit in site").click();
  await expect(field(page, "Port")).toHaveValue("8080");
  await field(page, "Disabled").check();
  await confirm(page, "Save");
  expect(folder.json("policy", "list").policies).toMatchObject([{ state: "disabled" }]);
  await button(page, "Edit in site").click();
  await field(page, "Not configured").check();
  await confirm(page, "Save");
  expect(folder.json("policy", "list").policies).toEqual([]);
});

test("choices, lists with names and policies for users reach the registry", async ({ page, folder }) => {
  folder.regctl("layer", "create", "site", "--precedence", "10");
  folder.regctl("policy", "enable", "example:Mode", "Slow");
  await open(page, (await folder.serve()).address, "policies", { id: "example:Mode" });
  await button(page, "Configure in a layer").click();
  await field(page, "Speed").selectOption({ label: "Very fast" });
  await field(page, "Layer").selectOption("site");
  await confirm(page, "Save");
  await expect(stack(page)).toHaveText([/^sitein force.*Very fast/, /^basenot in force.*Slow/]);
  expect(folder.regctl("get", "Machine/Software/Policies/App", "Turbo")).toBe("1");

  await show(page, "policies", { id: "sysctl:Parameters" });
  await button(page, "Configure in a layer").click();
  await field(page, "Layer").selectOption("site");
  await button(page, "Add an item").click();
  await field(page, "Name 1").fill("vm.swappiness");
  await field(page, "Value 1").fill("10");
  await confirm(page, "Save");

  await show(page, "policies", { id: "example:Theme" });
  await button(page, "Configure in a layer").click();
  await field(page, "Layer").selectOption("site");
  await field(page, "For users").fill("nobody");
  await confirm(page, "Save");
  const { policies } = folder.json("policy", "list", "--layer", "site");
  expect(policies).toContainEqual(expect.objectContaining({ options: { Value: { "vm.swappiness": "10" } } }));
  expect(policies).toContainEqual(expect.objectContaining({ id: "example:Theme", users: "nobody" }));
});
