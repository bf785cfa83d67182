import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";
import { scratch } from "../support/scratch.js";
import { inTurns } from "./host-files.js";

test("an addon's thread gives up on a store whose thread stays blocked, and says so", async () => {
  const fs = new FileSystem({ shared: true });
  onTestFinished(() => fs[Symbol.dispose]());
  fs.mount("/w", new Overlay(hostDirectory(scratch())));
  const { results, stderr } = await inTurns(fs, [
    (guest) => guest.at("path_create_directory", "w/d"),
    // If each of these waited as long as the first, the step would time out.
    (guest) => [1, 2, 3, 4].map(() => guest.rmdir("w/d")),
    (guest) => guest.rmdir("w/d"),
  ]);
  expect(results).toEqual(["SUCCESS", Array(4).fill("EDEADLK"), "SUCCESS"]);
  expect(await text(stderr)).toContain("the thread that mounted the store is blocked");
});
