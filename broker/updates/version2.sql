-- Format 2 of updates.db. A released format never changes; a later one is a further file.

-- One row: the id of the history in PostgreSQL that this file is a copy of, or 0 if the file is a broker's own.
CREATE TABLE original (id INTEGER NOT NULL) STRICT;
INSERT INTO original VALUES (0);
