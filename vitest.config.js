import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.js"],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Tests load the built package as Node would for a user.
    server: { deps: { external: [/\/dist\//, /\/build\//] } },
  },
});
