// git judges which names a list of patterns covers.
import { execFileSync, spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";

const env = { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" };

/** Makes a repository in the empty folder `home`. The result gives those of `paths`, below `tree`, that git ignores. */
export function gitIn(home) {
  execFileSync("git", ["init", "--quiet", "--template=", home], { env });
  return (tree, patterns, paths, ignoreCase = false) => {
    writeFileSync(`${home}/patterns`, `${patterns.join("\n")}\n`);
    const settings = ["-c", `core.excludesFile=${home}/patterns`, "-c", `core.ignoreCase=${ignoreCase}`];
    const args = [
      ...settings,
      `--git-dir=${home}/.git`,
      "--work-tree=.",
      "check-ignore",
      "--no-index",
      "--stdin",
      "-z",
    ];
    // Without "./", git would take a leading colon for an instruction.
    const input = paths.map((path) => `./${path}\0`).join("");
    const { status, stdout, stderr } = spawnSync("git", args, { cwd: tree, env, input, encoding: "utf8" });
    if (status !== 0 && status !== 1) throw new Error(`git check-ignore failed: ${stderr}`);
    return new Set(stdout.split("\0").flatMap((path) => path.slice(2) || []));
  };
}

/** Every path below `root`, in order, without following symlinks. `fs` is shaped like node:fs. */
export function pathsBelow(fs, root, above = "") {
  return fs
    .readdirSync(`${root}/${above}`)
    .sort()
    .flatMap((name) => {
      const path = above + name;
      return fs.lstatSync(`${root}/${path}`).isDirectory() ? [path, ...pathsBelow(fs, root, `${path}/`)] : [path];
    });
}
