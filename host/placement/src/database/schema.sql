-- Format 1, as docs/formats.md describes it. Paths and names are bytes.

CREATE TABLE owners (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    deployment TEXT NOT NULL,
    component TEXT NOT NULL,
    kind TEXT NOT NULL,
    run INTEGER NOT NULL DEFAULT 0,
    is_confined INTEGER NOT NULL DEFAULT 0,
    imported_notes TEXT,
    UNIQUE (deployment, component, kind)
);

CREATE TABLE claims (
    folder BLOB NOT NULL,
    name BLOB NOT NULL,
    owner INTEGER NOT NULL,
    role INTEGER NOT NULL,
    run INTEGER NOT NULL,
    is_orphan INTEGER NOT NULL,
    is_deletable INTEGER NOT NULL,
    deployed BLOB NOT NULL,
    written BLOB NOT NULL,
    PRIMARY KEY (folder, name, owner)
) WITHOUT ROWID;

CREATE INDEX claims_by_owner ON claims (owner, folder, name);

CREATE TABLE journal (
    id INTEGER PRIMARY KEY,
    path BLOB NOT NULL,
    owner INTEGER NOT NULL,
    role INTEGER NOT NULL,
    run INTEGER NOT NULL,
    is_deletable INTEGER NOT NULL,
    unfinished TEXT,
    fingerprint BLOB
);

CREATE TABLE plugin_links (path BLOB PRIMARY KEY) WITHOUT ROWID;
