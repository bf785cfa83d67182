// Checks the database in /db, and then commits rows to it for ever, saying so after each commit.

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "sqlite3.h"

static sqlite3 *db;

static int print(void *label, int count, char **values, char **names) {
  printf("%s", (char *)label);
  for (int at = 0; at < count; at++) printf(" %s", values[at]);
  printf("\n");
  return fflush(stdout);
}

static void run(const char *sql, char *label) {
  if (sqlite3_exec(db, sql, print, label, NULL) == SQLITE_OK) return;
  printf("error %d %s\n", sqlite3_extended_errcode(db), sqlite3_errmsg(db));
  exit(1);
}

int main(void) {
  // WASI has no file locks, so SQLite locks by making a directory, which outlives a guest that is killed.
  rmdir("/db/rows.db.lock");
  sqlite3_open("/db/rows.db", &db);
  if (access("/db/rows.db-journal", F_OK) == 0) print("journal", 0, NULL, NULL);
  run("CREATE TABLE IF NOT EXISTS rows (id INTEGER PRIMARY KEY, tag TEXT, body BLOB);"
      "CREATE INDEX IF NOT EXISTS tags ON rows (tag)", "");
  run("PRAGMA integrity_check", "integrity");
  run("SELECT count(*), ifnull(max(id), 0) FROM rows", "found");
  for (;;) {
    run("WITH n(n) AS (VALUES (1), (2), (3), (4), (5)) "
        "INSERT INTO rows (tag, body) SELECT hex(randomblob(40)), randomblob(3000) FROM n", "");
    run("SELECT max(id) FROM rows", "committed");
  }
}
