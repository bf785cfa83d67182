// The ways to break the deletion path. They are found by parsing, so a check that is added later is covered too.
import ts from "typescript";

const EVERY_FUNCTION = null;
const DELETION_PATH = {
  "assembly/calls/unlink.ts": EVERY_FUNCTION,
  "assembly/calls/rename.ts": EVERY_FUNCTION,
  "assembly/mirror/shortcut.ts": ["skipToLastName", "unlinkUnseen", "mayRemoveAnyName"],
  "assembly/tmpfs/easy-steps.ts": EVERY_FUNCTION,
  "assembly/objects/pathname.ts": ["acceptPathname"],
  "assembly/vfs/walk.ts": [
    "resolveParent",
    "lookup",
    "step",
    "followSymlink",
    "walkToLastName",
    "ascend",
    "standAtDescriptor",
  ],
  "assembly/vfs/permission.ts": [
    "mayAccess",
    "maySearch",
    "mayDelete",
    "stickyBitForbids",
    "actsAsOwner",
    "grantedByMode",
    "overridesMode",
  ],
  "assembly/vfs/mount.ts": ["mayWrite"],
  "assembly/objects/tree.ts": ["writable"],
  "assembly/objects/inode.ts": ["everyoneMaySearch"],
  "assembly/objects/task.ts": ["passesEveryMode"],
  "assembly/vfs/namespace.ts": ["mustBeEmpty", "removeName"],
};

/**
 * Prepended to each mutated file. The original expression is still evaluated, so a mutant ignores the result of a check
 * and skips nothing else. A mutant that would loop for ever runs out of `fuel` and traps.
 */
const PRELUDE = `import { EDOM } from "../abi/errno";
@external("env", "mutant") declare const MUTANT: i32;
let fuel = 10_000_000;
function mutable<T>(id: i32, mutated: T, original: T): T {
  if (MUTANT != id) return original;
  if (--fuel < 0) unreachable();
  return mutated;
}
`;

const { AmpersandAmpersandToken, BarBarToken, ExclamationToken, NullKeyword } = ts.SyntaxKind;

const isLogical = (node) =>
  ts.isBinaryExpression(node) && [AmpersandAmpersandToken, BarBarToken].includes(node.operatorToken.kind);

/** The operands of `&&` and `||` in a condition, each with the value at which it stops mattering. */
function operandsOf(node, neutral) {
  if (ts.isParenthesizedExpression(node) && isLogical(node.expression)) return operandsOf(node.expression, neutral);
  if (!isLogical(node)) return [{ node, value: neutral }];
  return [node.left, node.right].flatMap((side) =>
    operandsOf(side, node.operatorToken.kind === AmpersandAmpersandToken),
  );
}

/** Null checks are not mutated, since the core would not compile. The errno that each guards is mutated instead. */
function testsForNull(node, checker) {
  if (ts.isBinaryExpression(node) && node.right.kind === NullKeyword) return true;
  const operand = ts.isPrefixUnaryExpression(node) && node.operator === ExclamationToken ? node.operand : node;
  const types = ts.isIdentifier(operand) ? checker.getTypeAtLocation(operand).types : [];
  return types?.some((type) => type.flags & ts.TypeFlags.Null) ?? false;
}

function* descendants(node) {
  yield node;
  for (const child of node.getChildren()) yield* descendants(child);
}

/** Each way to break `body`: a condition is fixed or loses an operand, or an errno is wrong. */
function* mutationsOf(body, checker) {
  for (const node of descendants(body)) {
    if (ts.isIdentifier(node) && /^E[A-Z]+$/.test(node.text)) yield { node, value: "EDOM" };
    let condition;
    if (ts.isIfStatement(node)) condition = node.expression;
    else if (ts.isConditionalExpression(node)) condition = node.condition;
    else if (ts.isReturnStatement(node) && node.expression && isLogical(node.expression)) condition = node.expression;
    if (!condition) continue;
    const operands = operandsOf(condition, false).filter((operand) => !testsForNull(operand.node, checker));
    yield* operands;
    const last = operands.at(-1);
    if (last && (last.value || ts.isConditionalExpression(node))) yield { node: last.node, value: !last.value };
  }
}

export function findMutants() {
  const program = ts.createProgram(Object.keys(DELETION_PATH), { strict: true, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const mutants = [];
  for (const [file, names] of Object.entries(DELETION_PATH)) {
    const source = program.getSourceFile(file);
    const functions = [...descendants(source)].filter((node) => ts.isFunctionLike(node) && node.body && node.name);
    const missing = names?.find((name) => !functions.some((node) => node.name.text === name));
    if (missing) throw new Error(`${file} no longer has a function ${missing}`);
    for (const { name, body } of functions.filter((node) => names?.includes(node.name.text) ?? true)) {
      for (const { node, value } of mutationsOf(body, checker)) {
        const line = source.getLineAndCharacterOfPosition(node.getStart()).line + 1;
        const description = `${name.text}: ${node.getText()} → ${value}`;
        mutants.push({ id: mutants.length + 1, file, line, start: node.getStart(), end: node.end, value, description });
      }
    }
  }
  return mutants;
}

/** `text` with a switch around each mutant's expression. */
export function withSwitches(text, mutants) {
  const insertions = mutants.flatMap(({ id, start, end, value }) => [
    {
      at: start,
      span: start - end,
      text: value === "EDOM" ? `mutable<i32>(${id}, EDOM, (` : `mutable<bool>(${id}, ${value}, !!(`,
    },
    { at: end, span: 0, text: "))" },
  ]);
  insertions.sort((a, b) => b.at - a.at || b.span - a.span);
  for (const insertion of insertions) text = text.slice(0, insertion.at) + insertion.text + text.slice(insertion.at);
  return PRELUDE + text;
}
