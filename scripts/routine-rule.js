// A routine does nothing until it is run, so a call that lacks its `yield*` would silently skip a step. This ESLint
// rule refuses a routine that is thrown away or used as a condition. src/stores/common/routine.ts explains routines.

const CHOICES = ["LogicalExpression", "ConditionalExpression", "ChainExpression"];

function isWasted(node) {
  const { parent } = node;
  if (parent.test === node || parent.left === node) return parent.operator !== "??";
  if (CHOICES.includes(parent.type)) return isWasted(parent);
  return parent.type === "ExpressionStatement" || parent.type === "UnaryExpression";
}

export const routineRule = {
  create: (context) => ({
    CallExpression(node) {
      if (!isWasted(node)) return;
      if (context.sourceCode.parserServices.getTypeAtLocation(node).aliasSymbol?.name !== "Routine") return;
      context.report({ node, message: "This routine is never run. Give it to yield* or to a driver." });
    },
  }),
};
