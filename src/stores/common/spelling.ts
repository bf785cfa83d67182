// A disk may take several spellings for one name. These are the rules about the text of names.
// ../node-fs/disk/spellings.ts asks a disk which spelling it lists, and tells the rest through `trueName`.

/**
 * A key that is equal for all names that any disk treats as the same: by case, by Unicode normalisation, or by dropping
 * invisible characters and final dots. It only narrows a search; the disk decides whether two names really match.
 */
export function looseKey(name: string): string {
  if (/^[ -~]*\w$/.test(name)) return name.toLowerCase();
  const folded = name.normalize("NFD").toLowerCase().toUpperCase().toLowerCase().normalize("NFD");
  return folded.replace(/\p{Cf}|[. ]+$/gu, "");
}

export const toAsciiLowerCase = (name: string): string => name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

/** By default only ASCII letters are swapped, since every disk that ignores case at all folds those. */
export function swapCase(name: string, letters: RegExp = /[a-z]/gi): string {
  const swap = (letter: string) => (letter === letter.toLowerCase() ? letter.toUpperCase() : letter.toLowerCase());
  return name.replace(letters, swap);
}

export function otherNormalForm(name: string): string | undefined {
  if (!/[^ -~]/.test(name)) return undefined;
  return [name.normalize("NFD"), name.normalize("NFC")].find((form) => form !== name);
}
