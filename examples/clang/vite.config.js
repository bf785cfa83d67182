export default {
  publicDir: "dist",
  // These isolate the page, which `run` needs.
  server: {
    headers: { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" },
  },
};
