import { execFileSync } from "node:child_process";
import { closeSync, mkdirSync, openSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { FileSystem, addDevices, constants } from "#checked";
import { describe, expect, test } from "vitest";
import { command } from "../cli/command.js";
import { codeOf } from "../support/code-of.js";
import { OFLAGS, RIGHTS, guestOn } from "../support/guest-on.js";
import { compileC } from "../support/guests.js";
import { ERRNO_NAMES } from "../support/puppet.js";
import { scratch } from "../support/scratch.js";

const READING = { rights: RIGHTS.all & ~RIGHTS.write };
const WRITING = { rights: RIGHTS.all & ~RIGHTS.read };
const REPLACE = OFLAGS.creat | OFLAGS.trunc;
const text = (bytes) => Buffer.from(bytes).toString();

describe("after addDevices", () => {
  function withDevices(options, fs = new FileSystem()) {
    const output = { stdout: "", stderr: "" };
    const collect = (name) => (bytes) => void (output[name] += text(bytes));
    addDevices(fs);
    return { output, ...guestOn(fs, { stdout: collect("stdout"), stderr: collect("stderr"), ...options }) };
  }

  test.each(["beneath", "root"])("the three names are the streams of any user, with resolve %s", (resolve) => {
    const { guest, output } = withDevices({ stdin: "abcd", resolve, credentials: { uid: 1000, gid: 1000 } });
    const dev = resolve === "root" ? "/dev" : "dev";
    guest.write(1, guest.read(0, 1));
    guest.write(guest.open(`${dev}/stdout`, REPLACE, WRITING), guest.read(guest.open(`${dev}/stdin`, 0, READING), 2));
    guest.write(guest.open(`${dev}/stderr`, REPLACE), guest.read(0, 9));
    expect(output).toEqual({ stdout: "abc", stderr: "d" });
  });

  test("guests that share a filesystem each reach their own, also through a symlink", () => {
    const first = withDevices();
    const second = withDevices({}, first.fs);
    first.fs.symlinkSync("dev/stdout", "/log");
    for (const [index, { guest }] of [first, second].entries()) guest.write(guest.open("log", REPLACE), `${index}`);
    expect([first.output.stdout, second.output.stdout]).toEqual(["0", "1"]);
  });

  test("a name follows its descriptor when that is closed or replaced", () => {
    const { guest, fs, output } = withDevices();
    const opened = guest.open("dev/stdout", 0, WRITING);
    guest.must("fd_renumber", guest.open("log", OFLAGS.creat), 1);
    guest.write(guest.open("dev/stdout", 0, WRITING), "to the log");
    guest.write(opened, "to the stream");
    guest.must("fd_close", 2);
    expect(() => guest.open("dev/stderr", REPLACE)).toThrow("ENOENT");
    expect([fs.readFileSync("/log", "utf8"), output.stdout]).toEqual(["to the log", "to the stream"]);
  });

  test("a name gives no right that its descriptor lacks", () => {
    const { guest, fs } = withDevices({}, FileSystem.fromJSON({ file: "kept" }));
    expect(() => guest.open("dev/stdin", 0, WRITING)).toThrow("EACCES");
    expect(() => guest.read(guest.open("dev/stdout"), 1)).toThrow("EBADF");
    guest.must("fd_fdstat_set_rights", 2, 0, 0);
    expect(() => guest.write(guest.open("dev/stderr"), "x")).toThrow("EBADF");
    guest.must("fd_renumber", guest.open("file", 0, READING), 0);
    expect(() => guest.open("dev/stdin", OFLAGS.trunc, READING)).toThrow("EACCES");
    expect(fs.readFileSync("/file", "utf8")).toBe("kept");
  });

  test("what has no stream to go to gives an error", () => {
    const { guest, fs } = withDevices();
    expect(() => guest.open("dev/tty", REPLACE)).toThrow("ENXIO");
    expect(codeOf(() => fs.writeFileSync("/dev/stdout", "x"))).toBe("ENXIO");
    expect(codeOf(() => fs.readFileSync("/dev/stdin"))).toBe("ENXIO");
  });

  test("another file under one of the names is refused and kept", () => {
    const fs = FileSystem.fromJSON({ "dev/stdout": "mine" });
    expect(codeOf(() => addDevices(fs))).toBe("EEXIST");
    expect(fs.statSync("/dev/stdout").mode & constants.S_IFMT).toBe(constants.S_IFREG);
  });
});

describe("in the command", async () => {
  const copy = await compileC(new URL("guests/copy.c", import.meta.url));
  const relay = (flags, options) =>
    command(["run", ...flags, copy, "/dev/stdin", "/dev/stdout", "w", "/dev/null", "/dev/stderr", "a"], options);
  const echo = (flags) => command(["run", ...flags, copy, "/dev/stdin", "/dev/stderr", "w"], { input: "hello" });
  const ECHOED = { status: 0, stdout: "", stderr: "hello" };

  test("opening /dev/stdout never truncates the file that it is redirected to", () => {
    const log = `${scratch()}/log`;
    const fd = openSync(log, "w");
    writeFileSync(fd, "before ");
    expect(relay([], { input: "guest", stdio: ["pipe", fd, "pipe"] }).status).toBe(0);
    writeFileSync(fd, " after");
    closeSync(fd);
    expect(readFileSync(log, "utf8")).toBe("before guest after");
  });

  test.each([
    ["the root, with no dev", ["--dir"], "/", []],
    ["the root, with a dev", ["--dir"], "/", ["dev"]],
    ["the root, as an overlay", ["--resolve", "root", "--apply", "--overlay"], "/", ["dev"]],
    ["/dev", ["--read-only"], "/dev", []],
  ])("they work under a host directory on %s, and nothing is made there", (_, flags, path, names) => {
    const top = scratch();
    for (const name of names) mkdirSync(`${top}/${name}`);
    for (const name of names) symlinkSync("/proc/self/fd/0", `${top}/${name}/stdin`);
    const before = readdirSync(top, { recursive: true });
    expect(echo([...flags, `${top}::${path}`])).toEqual(ECHOED);
    expect(readdirSync(top, { recursive: true })).toEqual(before);
  });

  test("a host file called dev/stderr is still that file", () => {
    const top = scratch();
    mkdirSync(`${top}/dev`);
    writeFileSync(`${top}/dev/stderr`, "");
    expect(echo(["--dir", `${top}::/`]).stderr).toBe("");
    expect(readFileSync(`${top}/dev/stderr`, "utf8")).toBe("hello");
  });

  test("a snapshot's own files of those names take no output, and are saved again", () => {
    const top = scratch();
    const tar = (...args) => execFileSync("tar", args, { cwd: top, encoding: "utf8" });
    mkdirSync(`${top}/dev`);
    writeFileSync(`${top}/dev/stderr`, "old");
    symlinkSync("/proc/self/fd/0", `${top}/dev/stdin`);
    tar("-cf", "in.tar", "dev");
    expect(echo(["--load", `${top}/in.tar`, "--save", `${top}/out.tar`])).toEqual(ECHOED);
    expect(tar("-tf", "out.tar").match(/dev\/.+/g)).toEqual(["dev/stderr", "dev/stdin"]);
    expect(tar("-xOf", "out.tar", "--wildcards", "*dev/stderr")).toBe("old");
  });

  test("writing to /dev/stdin is an error", () => {
    const input = `${scratch()}/input`;
    writeFileSync(input, "kept");
    const fd = openSync(input);
    const { status } = command(["run", copy, "/dev/stdin", "/dev/stdin", "w"], { stdio: [fd, "pipe", "pipe"] });
    closeSync(fd);
    expect([ERRNO_NAMES[status], readFileSync(input, "utf8")]).toEqual(["EBADF", "kept"]);
  });
});
