import { defineConfig } from "vite";

export default defineConfig({
  // These isolate the page, which a shared filesystem needs.
  server: {
    headers: { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" },
  },
  worker: { format: "es" },
});
