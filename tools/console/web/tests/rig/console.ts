// SPDX-License-Identifier: GPL-2.0 OR MIT
// A registry in a folder, `regctl` on it, and its console.

import { type ChildProcess, execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { type IncomingMessage, type OutgoingHttpHeaders, request } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { finished } from "node:stream/promises";

export const TOP = resolve(import.meta.dirname, "../../../../..");
export const PROGRAMS = process.env.LCS_BUILT ?? join(TOP, "target/debug");

/** A program that serves a console. It ends with the tests, and after ten minutes at the latest. */
export class Served {
  private constructor(
    readonly child: ChildProcess,
    readonly address: URL,
    readonly errors: () => string,
  ) {}

  static async start(command: string[], env: NodeJS.ProcessEnv): Promise<Served> {
    const child = spawn("setpriv", ["--pdeathsig", "TERM", ...command], { env, timeout: 600_000 });
    let errors = "";
    child.stderr.on("data", (more) => {
      errors += more;
    });
    for await (const line of createInterface(child.stdout)) {
      return new Served(child, new URL(line), () => errors);
    }
    await finished(child.stderr);
    throw new Error(`${command.join(" ")} printed no address:\n${errors}`);
  }

  get secret() {
    return this.address.hash.replace("#secret=", "");
  }

  /** One request, with the secret. It is a POST if it has a body. A header may be `undefined`. */
  async ask(path: string, { body, headers }: { body?: string; headers?: OutgoingHttpHeaders } = {}) {
    const all = Object.entries({ authorization: `Bearer ${this.secret}`, ...headers });
    const sent = request(this.address.origin + path, {
      method: body === undefined ? "GET" : "POST",
      headers: Object.fromEntries(all.filter(([, value]) => value !== undefined)),
      agent: false,
    });
    const reply: IncomingMessage = (await once(sent.end(body), "response"))[0];
    return { status: reply.statusCode, headers: reply.headers, text: await text(reply) };
  }

  /** Gives the exit status. */
  async stop(): Promise<number | null> {
    if (this.child.exitCode === null && this.child.signalCode === null) {
      this.child.kill();
      await once(this.child, "exit");
    }
    return this.child.exitCode;
  }
}

export class Folder {
  readonly path = mkdtempSync(join(tmpdir(), "lcs-"));
  readonly registry = join(this.path, "registry");
  readonly image = join(this.path, "image");
  readonly env: NodeJS.ProcessEnv = {
    PATH: `${PROGRAMS}:${process.env.PATH}`,
    LCS_ADMX: `${TOP}/policy/templates/admx:${this.path}/admx`,
    LCS_IN_SDK: process.env.LCS_IN_SDK,
    LCS_SDK: process.env.LCS_SDK,
    TMPDIR: this.path,
    LC_ALL: "C.UTF-8",
  };
  private started: Served[] = [];

  constructor() {
    mkdirSync(join(this.path, "admx"));
  }

  /** Runs a program here, and fails unless it succeeds. */
  run(program: string, ...words: string[]): string {
    const options = { env: this.env, cwd: this.path, stdio: "pipe", maxBuffer: 1 << 28 } as const;
    return execFileSync(program, words, options).toString().trimEnd();
  }

  regctl(...words: string[]): string {
    return this.run("regctl", "--offline", this.registry, ...words);
  }

  json(...words: string[]) {
    return JSON.parse(this.regctl("--json", ...words));
  }

  /** The exit status of `regctl`. */
  status(...words: string[]): number | null {
    return spawnSync("regctl", ["--offline", this.registry, ...words], { env: this.env }).status;
  }

  write(name: string, content: string | Buffer): string {
    const file = join(this.path, name);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content);
    return file;
  }

  /** The policies of `make demo-console`, and its edit by hand. */
  fill() {
    this.run(join(TOP, "examples/console/fill"), this.registry, this.image);
  }

  async start(command: string[]): Promise<Served> {
    const served = await Served.start(command, this.env);
    this.started.push(served);
    return served;
  }

  serve(options = ["--no-open", "--into", this.image]): Promise<Served> {
    return this.start(["regctl", "--offline", this.registry, "console", ...options]);
  }

  /** As `make demo-console`, once that has built the programs. */
  serveDemo(): Promise<Served> {
    return this.start([join(TOP, "examples/console/serve"), PROGRAMS, "--no-open"]);
  }

  async remove() {
    await Promise.all(this.started.map((it) => it.stop()));
    rmSync(this.path, { recursive: true });
  }
}
