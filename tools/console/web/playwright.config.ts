// SPDX-License-Identifier: GPL-2.0 OR MIT
import { defineConfig } from "@playwright/test";

const [guest, bench] = ["**/guest.spec.ts", "**/*.bench.ts"];

// Other tests run beside these, and a guest is emulated, so the limits only catch what hangs.
export default defineConfig({
  testDir: "tests",
  reporter: "./tests/rig/ktap.ts",
  workers: 1,
  forbidOnly: true,
  timeout: 600_000,
  expect: { timeout: Number(process.env.LCS_PATIENCE ?? 60) * 1000 },
  use: {
    actionTimeout: Number(process.env.LCS_PATIENCE ?? 60) * 1000,
    viewport: { width: 1280, height: 760 },
    screenshot: "only-on-failure",
    launchOptions: {
      // The SDK has its own /usr but the host's /etc, which Debian's wrapper and fontconfig would read.
      executablePath: "/usr/lib/chromium/chromium",
      env: { ...process.env, FONTCONFIG_PATH: `${process.env.LCS_SDK}/root/etc/fonts` },
      args: [
        "--disable-gpu",
        "--disable-quic",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      ],
    },
  },
  projects: [
    { name: "offline", testIgnore: guest, outputDir: "../../../build/console/offline" },
    { name: "guest", testMatch: guest, outputDir: "../../../build/console/guest" },
    { name: "bench", testMatch: bench, outputDir: "../../../build/console/bench" },
  ],
});
