/** Paths are relative to the top of the overlay, which is `.`. */
export const pathIn = (directory: string, name: string): string => (directory === "." ? name : `${directory}/${name}`);
