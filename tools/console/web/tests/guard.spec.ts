// SPDX-License-Identifier: GPL-2.0 OR MIT
// Each request here goes to a console that the test has started.

import { once } from "node:events";
import { chmodSync, existsSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { TOP } from "./rig/console";
import { APP, expect, link, open, test } from "./rig/test";

const CREATE = { body: JSON.stringify({ action: "create", key: APP, layer: "base" }) };

test("it listens on loopback only, and says so if its port is taken", async ({ folder }) => {
  const { port } = (await folder.serve()).address;
  const hex = Number(port).toString(16).toUpperCase().padStart(4, "0");
  const tables = ["/proc/net/tcp", "/proc/net/tcp6"].filter(existsSync).map((it) => readFileSync(it, "utf8"));
  const listening = tables.join("").matchAll(new RegExp(`(\\w+):${hex} 0+:0000 0A`, "g"));
  expect([...listening].map((it) => it[1])).toEqual(["0100007F"]);
  await expect(folder.serve(["--no-open", "--port", port])).rejects.toThrow(`cannot listen on port ${port}`);
});

test("without the secret in its header, everything under /api/ is 401", async ({ folder }) => {
  const [served, other] = [await folder.serve(), await folder.serve()];
  expect(served.secret).toMatch(/^[0-9a-f]{64}$/);
  const routes =
    readFileSync(join(TOP, "tools/console/src/api/mod.rs"), "utf8").match(/(?<=")\/api\/[\w-]+/g) ?? [];
  expect(routes).toContain("/api/layers");
  for (const path of [...routes, "/api/", "/api/no-such-thing"]) {
    for (const body of [undefined, "{}"]) {
      expect((await served.ask(path, { body, headers: { authorization: undefined } })).status, path).toBe(
        401,
      );
    }
  }
  for (const authorization of ["Bearer ", `Bearer ${other.secret}`, `Bearer ${served.secret.slice(0, -1)}`]) {
    expect((await served.ask("/api/key", { ...CREATE, headers: { authorization } })).status).toBe(401);
  }
  const headers = { authorization: undefined, cookie: `secret=${served.secret}` };
  expect((await served.ask(`/api/layers?secret=${served.secret}`, { headers })).status).toBe(401);
  expect(folder.status("ls", APP)).toBe(2);
  expect((await served.ask("/api/key", CREATE)).status).toBe(200);
  expect(folder.status("ls", APP)).toBe(0);
});

test("a foreign Host or Origin is refused, even with the secret", async ({ folder }) => {
  const served = await folder.serve();
  const { port, origin } = served.address;
  for (const headers of [
    { host: `example.org:${port}` },
    { host: `127.0.0.1.example.org:${port}` },
    { host: "127.0.0.1:1" },
    { origin: "http://example.org" },
    { origin: "http://127.0.0.1:1" },
    { origin: "null" },
  ]) {
    for (const reply of [
      await served.ask("/", { headers }),
      await served.ask("/api/key", { ...CREATE, headers }),
    ]) {
      expect(reply.status, JSON.stringify(headers)).toBe(403);
      expect(reply.headers["access-control-allow-origin"]).toBeUndefined();
    }
  }
  expect(folder.status("ls", APP)).toBe(2);
  for (const headers of [{ origin }, { host: `localhost:${port}` }]) {
    expect((await served.ask("/api/layers", { headers })).status).toBe(200);
  }
});

test("the page holds no data, and the secret travels only in one header", async ({ page, folder }) => {
  const empty = await folder.serve();
  const blank = await empty.ask("/");
  await empty.stop();
  folder.regctl("layer", "create", "confidential");
  const served = await folder.serve();
  expect((await served.ask("/", { headers: { authorization: undefined } })).text).toBe(blank.text);
  await page.goto(`${served.address.origin}/#/layers`);
  await expect(page.getByRole("alert")).toContainText("Open the address that `regctl console` printed");
  await expect(page.locator("body")).not.toContainText("confidential");

  const sent: Promise<Record<string, string>>[] = [];
  page.on("request", (it) => sent.push(it.allHeaders().then((all) => ({ ...all, url: it.url() }))));
  await open(page, served.address, "layers");
  await expect(link(page, "confidential")).toBeVisible();
  const parts = (await Promise.all(sent))
    .flatMap(Object.entries)
    .filter(([, text]) => text.includes(served.secret));
  expect(new Set(parts.map(([name]) => name))).toEqual(new Set(["authorization"]));
  expect(await page.context().cookies()).toEqual([]);
});

test("the browser is given a private file, and no secret on its command line", async ({ page, folder }) => {
  const said = join(folder.path, "said");
  folder.env.BROWSER = folder.write(
    "browser",
    `#!/bin/sh\necho "$@" >${said}.new && mv ${said}.new ${said}\n`,
  );
  chmodSync(folder.env.BROWSER, 0o755);
  const served = await folder.serve([]);
  await expect.poll(() => existsSync(said)).toBe(true);
  const file = readFileSync(said, "utf8").trim();
  expect(file + readFileSync(`/proc/${served.child.pid}/cmdline`, "utf8")).not.toContain(served.secret);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  await page.goto(pathToFileURL(file).href, { waitUntil: "commit" });
  await expect(page.getByTitle(folder.registry)).toHaveText("Offline: registry");
  await served.stop();
  expect(existsSync(file)).toBe(false);
});

test("the content policy stops markup, other hosts and frames", async ({ page, folder, breaches }) => {
  const served = await folder.serve();
  const requests: (string | undefined)[] = [];
  const stranger = createServer((request, response) => {
    requests.push(request.url);
    response.setHeader("content-type", "text/html").end(`<iframe src="${served.address}"></iframe>`);
  });
  await once(stranger.listen(0, "127.0.0.1").unref(), "listening");
  const elsewhere = `http://127.0.0.1:${(stranger.address() as AddressInfo).port}/`;

  expect((await served.ask("/")).headers["content-security-policy"]).toMatch(
    /^default-src 'none'; script-src 'self';/,
  );
  await open(page, served.address, "layers");
  await expect(page.evaluate(() => document.body.insertAdjacentHTML("beforeend", "<b>"))).rejects.toThrow(
    "TrustedHTML",
  );
  await expect(page.evaluate((url) => fetch(url, { mode: "no-cors" }), elsewhere)).rejects.toThrow(
    "Failed to fetch",
  );
  expect(requests).toEqual([]);
  await page.goto(elsewhere);
  expect(page.frames().map((it) => it.url())).toEqual([elsewhere, "chrome-error://chromewebdata/"]);
  expect(breaches.splice(0).join()).toContain("frame-ancestors");
  stranger.close();
});

test("an upload may have 64 MiB, whether or not it states its length", async ({ folder }) => {
  const served = await folder.serve();
  const path = "/api/import?file=a.json&preview=true";
  const largest = '{"format": 1, "root": "Machine", "keys": {}}'.padEnd(64 << 20);
  expect((await served.ask(path, { body: largest })).status).toBe(200);
  for (const reply of [
    await served.ask(path, { body: "", headers: { "content-length": String(largest.length + 1) } }),
    await served.ask(path, { body: `${largest} `, headers: { "transfer-encoding": "chunked" } }),
  ]) {
    expect([reply.status, reply.text]).toEqual([413, expect.stringContaining("at most 64 MiB")]);
  }
});
