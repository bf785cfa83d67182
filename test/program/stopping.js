// Measures how much a guest can do between two asks, by counting and with no clock.

import assert from "node:assert/strict";
import { assemble, checkedInstance } from "./support.js";

/** Throws unless the guest is stopped at its second ask, having begun no more than `mostRounds` rounds of its work. */
export async function checkStops({ text, mostRounds }, checks) {
  const exports = checkedInstance(await assemble(text), { checks, grants: 1, imports: IMPORTS });
  assert.throws(exports._start, { name: "RuntimeError", message: /unreachable/ });
  const rounds = exports.rounds.value;
  assert(rounds > 0 && rounds <= mostRounds, `the guest made ${rounds} rounds, and may make ${mostRounds}`);
}

const IMPORTS = {
  host: {
    return() {},
    throw() {
      throw new Error("from the host");
    },
  },
};
