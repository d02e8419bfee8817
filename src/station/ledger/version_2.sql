-- What version 2 adds to schema.sql. A new ledger is made by both.

-- Of what the headers say beyond data_sha256. Null in a result of version 1.
ALTER TABLE results ADD COLUMN headers_sha256 TEXT;
-- Whether the data centre should have this result: it is the last ready one of a pass that was not rejected since.
ALTER TABLE results ADD COLUMN is_wanted INTEGER NOT NULL DEFAULT 0;
-- Of a rejected pass: whether the operator has been shown what to tell the centre.
ALTER TABLE results ADD COLUMN is_told INTEGER NOT NULL DEFAULT 0;
CREATE INDEX current_results ON results (state) WHERE is_current;

UPDATE results AS own SET is_wanted = state = 'delivered' AND (is_current OR NOT EXISTS (
    SELECT 1 FROM results AS later
    WHERE later.station = own.station AND later.target = own.target AND later.from_s <= own.to_s AND later.to_s >= own.from_s
        AND later.id > own.id AND later.state IN ('delivered', 'rejected')));

-- One file on its way to the data centre. Only the upload program's success makes it sent. At a station without such a
-- program it is placed in the out folder, and no more is known.
CREATE TABLE sendings (
    id INTEGER PRIMARY KEY,
    -- It is of a result, or else of a day, such as '7840 lageos1 7603901 60389'.
    result INTEGER REFERENCES results,
    day TEXT,
    path TEXT NOT NULL,
    release INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('due', 'failed', 'sent', 'placed', 'withdrawn')),
    made_s REAL NOT NULL,
    -- Deflated. Null once it has gone out.
    bytes BLOB
);
CREATE INDEX sendings_by_state ON sendings (state);
CREATE INDEX sendings_by_result ON sendings (result);

CREATE TABLE attempts (
    sending INTEGER NOT NULL REFERENCES sendings,
    ended_s REAL NOT NULL,
    is_success INTEGER NOT NULL,
    -- How it ended, and the last of what the program wrote.
    words TEXT NOT NULL
);
CREATE INDEX attempts_by_sending ON attempts (sending);

-- A pass's full rate, for the file of its day.
CREATE TABLE day_parts (
    result INTEGER PRIMARY KEY REFERENCES results,
    day TEXT NOT NULL,
    extension TEXT NOT NULL,
    -- Whether the day's last file has it. Null if that file was withdrawn.
    is_gathered INTEGER,
    -- Deflated.
    bytes BLOB
);
CREATE INDEX parts_by_day ON day_parts (day);

-- Files of the inbox that are watched until they have settled.
CREATE TABLE sightings (path TEXT PRIMARY KEY, stamp TEXT NOT NULL, sha256 TEXT, settled_s REAL NOT NULL);

-- Small facts by their topic: the last round's faults, the alerts that were given, and what held passes depend on.
CREATE TABLE notes (topic TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (topic, key));

INSERT INTO sendings
SELECT files.id, result, NULL, path, coalesce(release, CAST(substr(path, -6, 2) AS INTEGER)), sha256,
    CASE WHEN files.state IN ('staged', 'placed') THEN 'due' ELSE 'sent' END, coalesce(made_s, unixepoch()), NULL
FROM files LEFT JOIN results ON result = results.id WHERE role = 'outgoing';

INSERT INTO day_parts
SELECT result, station || ' ' || target || ' ' || ilrs_id || ' ' || CAST(from_s / 86400 AS INTEGER), substr(path, -3),
    files.state = 'done' AND is_wanted, NULL
FROM files JOIN results ON result = results.id WHERE role = 'for-the-day';
