// Writes TypeScript types for the core's exports from the compiler's own view of them, so that the two cannot differ.
import { ElementKind } from "assemblyscript";

const HEADER = "// Generated from assembly/index.ts by scripts/core-types.js. Do not edit.";
const TYPES = { i64: "bigint", u64: "bigint", void: "void" };

/** Wasm converts a boolean argument to 0 or 1, and returns a number for a boolean result. */
const resultType = (type) => TYPES[type.toString()] ?? "number";
const parameterType = (type) => (type.toString() === "bool" ? "boolean" : resultType(type));

function* exportsOf(file) {
  yield* file.exports ?? [];
  for (const other of file.exportsStar ?? []) yield* exportsOf(other);
}

/** `program` is what the compiler gives a transform, after it has compiled assembly/index.ts. */
export function describeExports(program) {
  const lines = [];
  for (const [name, element] of exportsOf(program.filesByName.get("assembly/index"))) {
    if (element.kind !== ElementKind.FunctionPrototype) continue;
    const [instance] = element.instances.values();
    const { parameterTypes, returnType } = instance.signature;
    const parameters = parameterTypes.map(
      (type, index) => `${instance.getParameterName(index)}: ${parameterType(type)}`,
    );
    lines.push(`  ${name}(${parameters.join(", ")}): ${resultType(returnType)};`);
  }
  return `${HEADER}\n\nexport interface CoreCalls {\n${lines.join("\n")}\n}\n`;
}
