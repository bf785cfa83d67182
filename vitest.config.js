import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.js"],
    // The default leaves a core idle, which on a machine with two doubles the time.
    maxWorkers: "100%",
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Tests load the built package as Node would for a user.
    server: { deps: { external: [/\/dist\//, /\/build\//] } },
  },
});
