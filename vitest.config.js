import { defineConfig } from "vitest/config";

/** Tests that are slow, or need root, FUSE, Wine, WebKit or another Node. `npm run test:system` runs them. */
const SYSTEM = "test/**/*.system.test.js";

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: "quick", include: ["test/**/*.test.js"], exclude: [SYSTEM] } },
      { extends: true, test: { name: "system", include: [SYSTEM] } },
    ],
    // The default leaves a core idle, which on a machine with two doubles the time.
    maxWorkers: "100%",
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Tests load the built package as Node would for a user.
    server: { deps: { external: [/\/dist\//, /\/build\//] } },
  },
});
