// SPDX-License-Identifier: GPL-2.0 OR MIT
// Prints the results as KTAP, which tests/run reads.

import { stripVTControlCharacters } from "node:util";
import type { Reporter, TestCase, TestError, TestResult } from "@playwright/test/reporter";

export default class Ktap implements Reporter {
  private count = 0;

  onBegin() {
    console.log("KTAP version 1");
  }

  onError(error: TestError) {
    console.log(stripVTControlCharacters(error.stack ?? error.message ?? "").replace(/^/gm, "# "));
  }

  onStdOut(text: string | Buffer) {
    process.stdout.write(text);
  }

  onTestEnd(test: TestCase, result: TestResult) {
    for (const error of result.errors) {
      this.onError(error);
    }
    console.log(`${result.status === "passed" ? "ok" : "not ok"} ${++this.count} ${test.title}`);
    console.log(`# ${(result.duration / 1000).toFixed(1)} s`);
  }

  onEnd() {
    console.log(`1..${this.count}`);
  }
}
