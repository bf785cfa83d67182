// Standard streams on each version of Node, under its permission model, and without /proc.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { nodePath } from "../support/nodes.js";
import { randomCase } from "./cases.js";
import { canCompare, command, differences, library, outcomes } from "./differential.js";

const cases = (first, count, options) =>
  Array.from({ length: count }, (_, index) => randomCase(first + index, options));
const WITHOUT_PROC = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs none /proc && exec "$@"', "sh"];
const canHideProc = spawnSync(WITHOUT_PROC[0], [...WITHOUT_PROC.slice(1), "true"]).status === 0;
const NULL = { kind: "null" };

describe.skipIf(!canCompare).each([20, 22, 24])("on Node %i", (major) => {
  const node = () => [nodePath(major)];
  const permission = major === 20 ? "--experimental-permission" : "--permission";
  const restricted = (...flags) => [
    ...node(),
    permission,
    "--no-warnings",
    "--allow-fs-read=*",
    "--allow-fs-write=*",
    ...flags,
  ];

  test("random calls match Linux", () => {
    expect(differences(library(node()), cases(major * 1000, 100))).toEqual([]);
    expect(differences(library(node(), "worker"), cases(major * 2000, 50))).toEqual([]);
    expect(differences(command(node()), cases(major * 3000, 10, { readersLeave: false }))).toEqual([]);
  });

  test.skipIf(!canHideProc)("they match without /proc", () => {
    // The dynamic linker needs /proc to find libraries that are installed beside a program.
    const withLibraries = ["env", `LD_LIBRARY_PATH=${join(nodePath(major), "../../lib")}`, ...node()];
    expect(differences(library([...WITHOUT_PROC, ...withLibraries]), cases(major * 4000, 100))).toEqual([]);
  });

  test("they match under the permission model with --allow-wasi", () => {
    // The permission model forbids these two calls on any descriptor.
    const allowed = cases(major * 5000, 100).map(({ streams, calls }) => ({
      streams,
      calls: calls.filter((call) => !/^(sync|mtime)/.test(call)),
    }));
    expect(differences(library(restricted("--allow-wasi")), allowed)).toEqual([]);
  });

  test("without --allow-wasi, input files seek, polls time out and O_NONBLOCK works", () => {
    const file = { kind: "file", text: "0123456789", offset: 2 };
    const polling = ["poll,0,0,3", "nonblock,0,1", "read,0,9"];
    const found = differences(command(restricted()), [
      {
        streams: [file, file, NULL],
        calls: ["stat,0", "poll,0,0,0", "read,0,7", "seek,0,-5,1", "read,0,1", "write,1,3"],
      },
      { streams: [file, NULL, NULL], calls: ["seek,0,-4,2", "read,0,1", "seek,0,0,0", "read,0,4"] },
      ...["pipe", "socket", "terminal"].flatMap((kind) => [
        { streams: [{ kind }, NULL, NULL], calls: polling },
        { streams: [{ kind, text: "abc\n" }, NULL, NULL], calls: polling },
      ]),
      {
        streams: [{ kind: "pipe", text: "abcde" }, { kind: "pipe" }, NULL],
        calls: ["read,0,2", "nonblock,1,1", "write,1,99999", "write,1,1"],
      },
    ]);
    expect(found).toEqual([]);
  });

  test("without --allow-wasi, an output file refuses to seek, so the next program overwrites nothing", () => {
    const streams = [NULL, { kind: "file" }, NULL];
    const [{ calls, streams: after }] = outcomes(command(restricted()), [
      { streams, calls: ["write,1,3", "seek,1,0,0"] },
    ]);
    expect([calls[1], after[1].offset]).toEqual(["seek,1,0,0 = ESPIPE", 3]);
  });
});
