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
