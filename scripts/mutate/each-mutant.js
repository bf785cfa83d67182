// Runs the tests of TEST_FILE under each of MUTANTS, up to the first that fails. Starting Vitest once is what keeps
// a run short.
import { beforeAll, beforeEach, describe, vi } from "vitest";

for (const id of process.env.MUTANTS.split(",")) {
  describe(id, async () => {
    let caught = false;
    const choose = () => void (process.env.MUTANT = id);
    beforeAll(choose);
    beforeEach(({ skip, onTestFailed }) => {
      skip(caught);
      onTestFailed(() => void (caught = true));
    });
    choose();
    vi.resetModules();
    await import(process.env.TEST_FILE);
  });
}
