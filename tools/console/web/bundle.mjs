// SPDX-License-Identifier: GPL-2.0 OR MIT
// Builds the script and the style into the folder that is named, with the licence of each package in them.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const folder = process.argv[2];
const { metafile } = await build({
  entryPoints: { console: "src/main.tsx" },
  outdir: folder,
  bundle: true,
  format: "esm",
  minify: true,
  lineLimit: 500,
  target: ["chrome115", "firefox115", "safari17"],
  legalComments: "none",
  banner: { js: "/* Built from tools/console/web. It has code of others: see licences.txt. */" },
  metafile: true,
  logLevel: "warning",
});

const inputs = Object.values(metafile.outputs).flatMap((output) => Object.entries(output.inputs));
const used = inputs.filter(([, input]) => input.bytesInOutput > 0);
const packages = new Set(used.flatMap(([path]) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
// Packages that have the same text are named together.
const names = new Map();
for (const path of [...packages].sort()) {
  const { name, version, license } = JSON.parse(readFileSync(`${path}/package.json`, "utf8"));
  const file = readdirSync(path).find((it) => /^licen[cs]e/i.test(it));
  const text = readFileSync(`${path}/${file}`, "utf8").trim();
  names.set(text, [...(names.get(text) ?? []), `${name} ${version} (${license})`]);
}
const notices = [...names].map(([text, list]) => `${"=".repeat(79)}\n${list.join("\n")}\n\n${text}\n`);
const head = "The console's page includes these packages, each under its own licence.\n";
writeFileSync(`${folder}/licences.txt`, [head, ...notices].join("\n"));
