export function errnoError(code: string, syscall?: string, path?: string): Error {
  return Object.assign(new Error(code), { code, syscall, path });
}
