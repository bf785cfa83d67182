// The benchmark's whole programs do their work on each kind of host. Nothing here is about time.

import { expect, test } from "vitest";
import { BROWSER_WASI_SHIM, LINUXFS, LINUXFS_HOST_DIRECTORY, MEMFS, UNDER_RUN } from "../bench/hosts/index.js";
import { withGit, withPython } from "../bench/programs.js";

const node = { path: process.execPath };
const SOME_TIME = expect.any(Number);

test.for([LINUXFS, BROWSER_WASI_SHIM, UNDER_RUN])("CPython runs on $id", (host) => {
  const figures = withPython((once) => once(node, host), 30);
  expect(figures).toEqual({ imports: SOME_TIME, walk: SOME_TIME, rmtree: SOME_TIME });
});

test("git commits the same tree on each host", () => {
  const figures = withGit((once) => [MEMFS, LINUXFS, LINUXFS_HOST_DIRECTORY].map((host) => once(node, host)), 30);
  expect(figures).toEqual(Array(3).fill({ whole: SOME_TIME }));
});
