// Where a host directory is mounted, given the name that the guest has for it.
//
// A guest starts in "/", so `data` and `/data` are one name. A name such as `../data` is mounted above the root, at
// "/../data", where no other name reaches it and no listing shows it.

/** The absolute path for `name`. It has no `.`, and `..` only at its start. */
export function mountPathOf(name: string): string {
  const names: string[] = [];
  for (const part of name.split("/")) {
    if (part === ".." && names.length > 0 && names.at(-1) !== "..") names.pop();
    else if (part !== "" && part !== ".") names.push(part);
  }
  return `/${names.join("/")}`;
}

export function levelsAboveRoot(path: string): number {
  return path.split("/").filter((name) => name === "..").length;
}

/** The relative path from `top` down to `path`, or `undefined` if `path` is not below `top`. */
export function pathBelow(top: string, path: string): string | undefined {
  const prefix = top === "/" ? top : `${top}/`;
  const isBelow = path !== top && path.startsWith(prefix) && levelsAboveRoot(top) === levelsAboveRoot(path);
  return isBelow ? path.slice(prefix.length) : undefined;
}
