// Stands in for a later jco, by renaming one thing throughout what this one generates.

export const sourceOf = (files) => String(files["component.js"]);

/** `name` is a whole word, or what follows jco's prefix. With `after`, it is renamed only where it follows that. */
export function renamed(files, name, after = "\\b") {
  const source = sourceOf(files).replace(new RegExp(`(?<=${after})${name}\\b`, "g"), "renamed");
  if (source === sourceOf(files)) throw new Error(`jco's code has no ${name}`);
  return { ...files, "component.js": source };
}
