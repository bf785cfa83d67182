// Paths as text, without asking the filesystem. Browsers have no node:path, and its separator is wrong on Windows.

/** Puts one slash between the parts, and changes nothing else. Either part may be empty. */
export function join(parent: string, name: string): string {
  if (!parent || !name) return parent || name;
  return parent.endsWith("/") ? parent + name : `${parent}/${name}`;
}

/** Removes `.`, extra slashes, and each `..` with the name before it. */
export function normalize(path: string): string {
  const isAbsolute = path.startsWith("/");
  const names: string[] = [];
  for (const name of path.split("/")) {
    if (name === "" || name === ".") continue;
    if (name !== "..") names.push(name);
    else if (names.length && names.at(-1) !== "..") names.pop();
    else if (!isAbsolute) names.push(name);
  }
  return isAbsolute ? `/${names.join("/")}` : names.join("/") || ".";
}

/** The normalized absolute path, where a relative `path` starts from `directory`. */
export function resolve(directory: string, path: string): string {
  return normalize(path.startsWith("/") ? path : `/${directory}/${path}`);
}
