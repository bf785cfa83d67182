import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

export default defineConfig(
  { ignores: ["build", "**/dist"] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  { files: ["**/*.ts"], rules: { "@typescript-eslint/explicit-module-boundary-types": "error" } },
  // Members are #private, but for those of a store's handles: another store may wrap one in a Proxy.
  {
    files: ["src/**/*.ts"],
    ignores: ["src/stores/{host,node-fs}/**", "src/stores/overlay/{handles,index}.ts"],
    rules: {
      "no-restricted-syntax": [
        "error",
        { selector: '[accessibility="private"][kind!="constructor"]', message: "Use a #private member." },
      ],
    },
  },
  // Wasm imports and exports have fixed signatures, whatever they use of them.
  { rules: { "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_" }] } },
);
