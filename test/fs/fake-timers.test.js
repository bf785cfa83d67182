import { execFileSync } from "node:child_process";
import { expect, onTestFinished, test, vi } from "vitest";
import "wasi-linuxfs/fs";
import { useEverything } from "./fake-timers-scene.js";

const EXPECTED = "rename,a 5 piped EBUSY";

test("fake timers that are turned on after the import stall nothing, and are given nothing to run", async () => {
  const timers = ["Timeout", "Interval", "Immediate"].flatMap((name) => [`set${name}`, `clear${name}`]);
  vi.useFakeTimers({ toFake: [...timers, "queueMicrotask", "Date", "performance"] });
  onTestFinished(() => vi.useRealTimers());
  expect([await useEverything(), vi.getTimerCount()]).toEqual([EXPECTED, 0]);
});

test("nor do those that are on before it, and the process then ends by itself", () => {
  const program = `
    import { mock } from "node:test";
    import { useEverything } from "./fake-timers-scene.js";
    mock.timers.enable();
    console.log(await useEverything());`;
  const options = { cwd: import.meta.dirname, encoding: "utf8", timeout: 60_000 };
  expect(execFileSync(process.execPath, ["--no-warnings", "--input-type=module", "-e", program], options)).toBe(
    `${EXPECTED}\n`,
  );
});
