// SPDX-License-Identifier: GPL-2.0 OR MIT
// The guest that tests/host/console-guest.sh has started. It can only call out: first with a shell,
// and then once for each connection of the browser, as an SSH tunnel would carry it.

import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";

const SHELL = Number(process.env.LCS_GUEST_PORT);
const [TUNNEL, FIRST_CONSOLE] = [SHELL + 1, SHELL + 2];

function listen(port: number, accept?: (socket: Socket) => void) {
  const server = createServer({ noDelay: true }, accept);
  return server.listen(port, "127.0.0.1").unref();
}

export class Guest {
  private lines: AsyncIterator<string>;
  private consoles = 0;
  /** The browser's connections that wait for the guest's call. */
  private waiting: Socket[] = [];

  private constructor(private shell: Socket) {
    this.lines = createInterface(shell)[Symbol.asyncIterator]();
    listen(TUNNEL, (inside) => {
      const outside = this.waiting.shift() ?? inside.destroy();
      inside.on("error", () => outside.destroy());
      outside.on("close", () => inside.destroy());
      inside.pipe(outside).pipe(inside);
    });
  }

  static async connect(): Promise<Guest> {
    const [shell] = await once(listen(SHELL), "connection");
    return new Guest(shell);
  }

  /** Runs a shell command as root, and fails unless it succeeds. */
  async run(command: string): Promise<string> {
    this.shell.write(`{ ${command}\n} </dev/null 2>&1; echo "@@ $?"\n`);
    const output: string[] = [];
    for (let line = await this.lines.next(); !line.done; line = await this.lines.next()) {
      if (line.value === "@@ 0") {
        return output.join("\n");
      }
      output.push(line.value);
      if (line.value.startsWith("@@ ")) {
        break;
      }
    }
    throw new Error(`in the guest, ${command} failed:\n${output.join("\n")}`);
  }

  /** Starts a console as `user`, and gives its address. */
  async serve(user: string): Promise<URL> {
    const port = FIRST_CONSOLE + this.consoles++;
    const address = await this.run(
      `mkfifo /run/${port}; as ${user} regctl console --no-open --port ${port} >/run/${port} 2>/dev/null &
      head -n 1 /run/${port}`,
    );
    listen(port, (outside) => {
      this.waiting.push(outside.on("error", () => outside.destroy()));
      this.shell.write(`nc 10.0.2.2 ${TUNNEL} -e nc 127.0.0.1 ${port} </dev/null >/dev/null 2>&1 &\n`);
    });
    return new URL(address);
  }

  async shutDown() {
    await this.run("touch /run/done");
    this.shell.end("exit\n");
    await once(this.shell, "close");
  }
}
