// Describes the core's exports and its calls to stores as the compiler sees them, so that the two cannot differ.
import { ElementKind } from "assemblyscript";

const HEADER = "// Generated from assembly/ by scripts/core-types.js. Do not edit.";
const TYPES = { i64: "bigint", u64: "bigint", void: "void" };

/** Wasm converts a boolean argument to 0 or 1, and returns a number for a boolean result. */
const resultType = (type) => TYPES[type.toString()] ?? "number";
const parameterType = (type) => (type.toString() === "bool" ? "boolean" : resultType(type));

function* exportsOf(file) {
  yield* file.exports ?? [];
  for (const other of file.exportsStar ?? []) yield* exportsOf(other);
}

/** `program` is what the compiler gives a transform, after it has compiled assembly/index.ts. */
function describeExports(program) {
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
  return `export interface CoreCalls {\n${lines.join("\n")}\n}\n`;
}

/** Each function that assembly/mirror/outside.ts declares, with the name and type of each parameter. */
function storeCallsOf(program) {
  return Array.from(exportsOf(program.filesByName.get("assembly/mirror/outside")), ([call, { functionTypeNode }]) => ({
    call,
    parameters: functionTypeNode.parameters.map(({ name, type }) => ({
      name: name.text,
      type: type.name.identifier.text,
    })),
  }));
}

/** Wasm passes a boolean to JavaScript as 0 or 1. */
function describeStoreCalls(program) {
  const lines = storeCallsOf(program).map(({ call, parameters }) => {
    const typed = parameters.map(({ name, type }) => `${name}: ${resultType(type)}`);
    return `  ${call}(${typed.join(", ")}): number;`;
  });
  return `export type StoreCalls = {\n${lines.join("\n")}\n};\n`;
}

export const describeCalls = (program) =>
  [`${HEADER}\n`, describeExports(program), describeStoreCalls(program)].join("\n");

/** The `storeRoutes` of src/core/binaries.d.ts. The top of assembly/mirror/outside.ts gives the rules. */
export function routeStoreCalls(program) {
  const routes = storeCallsOf(program).map(({ call, parameters }) => {
    const [first, , length] = parameters;
    if (!["Dentry", "File"].includes(first?.type))
      throw new Error(`outside.${call} must take a Dentry or a File first`);
    const at = parameters.findIndex(({ name }) => /user$/i.test(name));
    const bytes = parameters[at]?.name;
    if (bytes && !(at === 1 && ["toUser", "fromUser"].includes(bytes) && length?.name === "length")) {
      throw new Error(
        `outside.${call} must take the caller's bytes second, as toUser or fromUser, and then their length`,
      );
    }
    const fileAt = parameters.findIndex(({ name }) => name === "file");
    return [call, { volumeOf: `volumeOf${first.type}`, fileAt: fileAt < 0 ? undefined : fileAt, bytes }];
  });
  return Object.fromEntries(routes);
}
