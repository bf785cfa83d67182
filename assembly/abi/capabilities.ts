// A bit for each capability that a filesystem consults, in Linux's positions.

export const CAP_CHOWN = 1 << 0;
export const CAP_DAC_OVERRIDE = 1 << 1;
export const CAP_DAC_READ_SEARCH = 1 << 2;
export const CAP_FOWNER = 1 << 3;
export const CAP_FSETID = 1 << 4;
export const CAP_LINUX_IMMUTABLE = 1 << 9;
export const CAP_SYS_ADMIN = 1 << 21;
export const CAP_MKNOD = 1 << 27;
