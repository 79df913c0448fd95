-- "ZUNU"
PRAGMA application_id = 1515540053;

CREATE TABLE history (
    id INTEGER PRIMARY KEY,
    -- NULL in a replica's file for an entry that the writer no longer has.
    position INTEGER UNIQUE CHECK (position > 0),
    mark INTEGER NOT NULL UNIQUE,
    milliseconds INTEGER NOT NULL,
    action TEXT NOT NULL CHECK (action IN ('set', 'remove')),
    oclc_number INTEGER NOT NULL CHECK (oclc_number > 0),
    institution TEXT NOT NULL CHECK (institution <> ''),
    account TEXT NOT NULL,
    address TEXT NOT NULL,
    database_name TEXT NOT NULL,
    forwarded_to TEXT
) STRICT;
