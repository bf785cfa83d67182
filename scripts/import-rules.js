// The ESLint rules that keep the source in layers. docs/architecture.md says what each folder is for.

import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { createTypeScriptImportResolver } from "eslint-import-resolver-typescript";
import importX from "eslint-plugin-import-x";

/** Within each parent, a folder or file may import only from those before it. Types count too. */
export const ORDERS = {
  src: [
    "base",
    "io",
    "core",
    "stores",
    "fs",
    "tar",
    "zip",
    "wasi",
    "program",
    "launch",
    "plugin",
    "worker",
    "napi",
    "emscripten",
    "browser",
    "index.ts",
    "node.ts",
    "cli",
  ],
  assembly: [
    "abi",
    "memory",
    "objects",
    "tmpfs",
    "mirror",
    "vfs",
    "calls",
    "preview1",
    "inspect.ts",
    "boot.ts",
    "index.ts",
    "checked.ts",
  ],
  "src/stores": [
    "contract.ts",
    "common",
    "node-fs",
    "host",
    "journal",
    "overlay",
    "apply",
    "overlay.ts",
    "mount-points.ts",
    "bridge",
  ],
  "src/wasi": ["guest", "preview1", "component", "preview2", "preview3"],
};

const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** The files that package.json's "imports" give to browsers only. */
const BROWSER_VARIANTS = Object.values(JSON.parse(readFileSync(`${ROOT}/package.json`, "utf8")).imports).flatMap(
  ({ browser }) => browser?.replace("./", "") ?? [],
);

const orderZones = Object.entries(ORDERS).flatMap(([parent, folders]) =>
  folders.map((folder, index) => ({
    target: `${parent}/${folder}`,
    from: parent,
    except: folders.slice(0, index + 1),
    message: `The folders of ${parent}/ import only from earlier ones, in this order: ${folders.join(", ")}.`,
  })),
);

const BACKENDS = ["assembly/tmpfs", "assembly/mirror"];

const backendZones = [
  { target: "assembly/mirror", from: "assembly/tmpfs", message: "The two backends do not know each other." },
  {
    target: ["assembly/vfs/!(backing).ts", "assembly/calls", "assembly/preview1"],
    from: BACKENDS,
    message: "Reach tmpfs and mirror through vfs/backing.ts.",
  },
];

const languageZones = [
  { target: "src", from: "assembly", except: ["abi"], message: "Only assembly/abi is plain TypeScript." },
  { target: "assembly", from: "src", message: "The core cannot import TypeScript." },
];

const resolver = (...conditions) => ({
  "import-x/resolver-next": [createTypeScriptImportResolver({ conditionNames: [...conditions, "types", "import"] })],
});

export const importRules = [
  {
    files: ["src/**/*.ts", "assembly/**/*.ts"],
    plugins: { "import-x": importX },
    settings: { ...resolver("node"), "import-x/extensions": [".ts"] },
    rules: {
      "import-x/no-restricted-paths": [
        "error",
        { basePath: ROOT, zones: [...orderZones, ...backendZones, ...languageZones] },
      ],
      "import-x/no-cycle": ["error", { ignoreExternal: true }],
      "import-x/no-self-import": "error",
      // `import { type A }` still loads the module, but no-cycle takes it for an import of types.
      "@typescript-eslint/no-import-type-side-effects": "error",
    },
  },
  { files: BROWSER_VARIANTS, settings: resolver("browser") },
];
