import { fileURLToPath } from "node:url";
import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";
import { importRules } from "./scripts/import-rules.js";
import { routineRule } from "./scripts/routine-rule.js";

export default defineConfig(
  { ignores: ["build", "**/dist"] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  { files: ["**/*.ts"], rules: { "@typescript-eslint/explicit-module-boundary-types": "error" } },
  importRules,
  {
    files: ["src/**/*.ts"],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: fileURLToPath(new URL(".", import.meta.url)) },
    },
    plugins: { own: { rules: { "no-idle-routine": routineRule } } },
    rules: { "@typescript-eslint/no-floating-promises": "error", "own/no-idle-routine": "error" },
  },
  // Members are #private, except in a store's handles. Another store may wrap a handle in a Proxy, which cannot reach
  // #private members.
  {
    files: ["src/**/*.ts"],
    ignores: [
      "src/stores/{host,node-fs}/**",
      "src/stores/overlay/{handles,index}.ts",
      "src/browser/folder/directory.ts",
    ],
    rules: {
      "no-restricted-syntax": [
        "error",
        { selector: '[accessibility="private"][kind!="constructor"]', message: "Use a #private member." },
      ],
    },
  },
  // In the CommonJS build an import copies the value, and so would miss a later change.
  { files: ["src/**/*.ts"], ignores: ["src/fs/file-system.ts"], rules: { "import-x/no-mutable-exports": "error" } },
  {
    files: ["test/package/jest/*"],
    languageOptions: { globals: globals.jest },
    rules: { "@typescript-eslint/no-require-imports": "off" },
  },
  // Wasm imports and exports have fixed signatures, so they may not need every parameter.
  { rules: { "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_" }] } },
);
