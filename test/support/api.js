// Reads the package's published declarations with the TypeScript compiler.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { REPOSITORY } from "./repository.js";

const printer = ts.createPrinter({ removeComments: true });
const print = (node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()).replace(/\s+/g, " ");

/**
 * Maps each entry of the package in `root`, such as "wasi-linuxfs/tar", to its exports as Node sees them. An export is
 * `{ name, isValue, isCallable, isError, hasExample, members, mentions }`:
 *
 * - `members` has a `[name, declaration]` pair for the export itself and for each of its members, inherited ones too.
 * - `mentions` lists `{ name, exportedBy }` for each type of the package that those declarations name.
 */
export function readApi(root = REPOSITORY) {
  const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const files = Object.entries(manifest.exports)
    .filter(([, target]) => typeof target === "object")
    .map(([subpath, target]) => [manifest.name + subpath.slice(1), join(root, target.types.default)]);
  const options = { module: ts.ModuleKind.NodeNext, strict: true, types: [], lib: ["lib.es2022.d.ts"] };
  const program = ts.createProgram(
    files.map(([, path]) => path),
    options,
  );
  const checker = program.getTypeChecker();

  const isOurs = (node) => node.getSourceFile().fileName.startsWith(join(root, "dist"));
  const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const entries = files.map(([entry, path]) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(path));
    return { entry, module, symbols: checker.getExportsOfModule(module) };
  });

  function membersOf(symbol) {
    const named = (prefix, symbols) => symbols.map((member) => [prefix + nameOf(member), resolve(member)]);
    if (symbol.flags & ts.SymbolFlags.Module) return named(".", checker.getExportsOfModule(symbol));
    if (!(symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface))) return [];
    const constructor = symbol.members.get(ts.InternalSymbolName.Constructor);
    return [
      ...(constructor ? [["#constructor", constructor]] : []),
      ...(symbol.valueDeclaration ? named(".", checker.getTypeOfSymbol(symbol).getProperties()) : []),
      ...named("#", checker.getDeclaredTypeOfSymbol(symbol).getProperties()),
    ];
  }

  function* typesNamedIn(node) {
    const reference = ts.isTypeReferenceNode(node)
      ? node.typeName
      : ts.isExpressionWithTypeArguments(node) && node.expression;
    const symbol = reference && checker.getSymbolAtLocation(reference);
    const type = symbol && resolve(symbol);
    if (type?.declarations?.some(isOurs) && !(type.flags & ts.SymbolFlags.TypeParameter)) yield type;
    for (const child of node.getChildren()) yield* typesNamedIn(child);
  }

  const exportersOf = (type) =>
    entries.filter(({ symbols }) => symbols.some((symbol) => resolve(symbol) === type)).map(({ entry }) => entry);

  function describe(exported, module) {
    const symbol = resolve(exported);
    const members = [["", symbol], ...membersOf(symbol)].flatMap(([suffix, member]) =>
      (member.declarations ?? [])
        .filter((node) => isOurs(node) && isPublic(node))
        .map((node) => [exported.name + suffix, node]),
    );
    const mentioned = new Set(members.flatMap(([, node]) => (ts.isSourceFile(node) ? [] : [...typesNamedIn(node)])));
    return {
      name: exported.name,
      isValue: checker.getTypeOfSymbol(module).getProperty(exported.name) !== undefined && !isTypeOnly(exported),
      isCallable: Boolean(symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Function)),
      isError: checker.getDeclaredTypeOfSymbol(symbol).getProperty("stack") !== undefined,
      hasExample: symbol.getJsDocTags(checker).some((tag) => tag.name === "example"),
      members: members.map(([name, node]) => [name, signatureOf(node, checker)]),
      mentions: Array.from(mentioned, (type) => ({ name: withoutSuffix(type.name), exportedBy: exportersOf(type) })),
    };
  }

  return new Map(entries.map(({ entry, module, symbols }) => [entry, symbols.map((each) => describe(each, module))]));
}

/** The bundler tells apart two declarations of one name by a suffix, such as `$1`. */
const withoutSuffix = (text) => text.replace(/(?<=\w)\$\d+\b/g, "");

const nameOf = (symbol) => symbol.name.replace(/^__@(\w+)@\d+$/, "[Symbol.$1]");

const isTypeOnly = (symbol) => symbol.declarations.some(ts.isTypeOnlyImportOrExportDeclaration);

const isPublic = (node) =>
  !(node.name && ts.isPrivateIdentifier(node.name)) && !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private);

/** A declaration on one line. The members of a class, an interface or a namespace get lines of their own. */
function signatureOf(node, checker) {
  if (ts.isVariableDeclaration(node)) return `const: ${checker.typeToString(checker.getTypeAtLocation(node))}`;
  if (ts.isSourceFile(node) || ts.isModuleDeclaration(node)) return "namespace";
  const text = withoutSuffix(print(node)).replace(/^(export |declare )+|;$/g, "");
  return ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node) ? text.replace(/ \{.*/, "") : text;
}
