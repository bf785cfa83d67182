import { listOf } from "./failure.js";

const MOST_LISTED_IN_FULL = 4;
const EXAMPLES_PER_MODULE = 2;

/** Names a few imports in full, and sums up a longer list by module. */
export function describeImports(imports: { module: string; name: string }[]): string {
  if (imports.length <= MOST_LISTED_IN_FULL) return listOf(imports.map(({ module, name }) => `${module}.${name}`));
  const modules = new Map<string, string[]>();
  for (const { module, name } of imports) {
    if (!modules.has(module)) modules.set(module, []);
    modules.get(module)!.push(name);
  }
  const summaries = [...modules].map(([module, names]) => {
    if (names.length === 1) return `${module}.${names[0]}`;
    const examples = names.slice(0, EXAMPLES_PER_MODULE).join(", ");
    return `${names.length} names from ${module} (${examples}${names.length > EXAMPLES_PER_MODULE ? ", ..." : ""})`;
  });
  return listOf(summaries);
}

/** Some toolchains make modules that run only with the JavaScript that was generated beside them. */
export function adviceOnImports(imports: { module: string; name: string }[]): string {
  const has = (pattern: RegExp) => imports.some(({ module, name }) => pattern.test(`${module}.${name}`));
  if (has(/__wbindgen|\.__wbg_/)) return "; it was built for wasm-bindgen's JavaScript";
  if (has(/^env\.(_?emscripten_|__syscall_)/)) return "; it was built for Emscripten's JavaScript";
  if (has(/^go(js)?\./)) return "; build it with GOOS=wasip1";
  if (has(/^(env|napi)\.napi_/)) return "; it is a Node-API addon, which its own loader must start";
  return "";
}
