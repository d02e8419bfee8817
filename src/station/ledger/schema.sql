-- Version 1, which version_2.sql adds to. Times that end in _s count seconds: from_s and to_s since MJD 0, the others since 1970.

-- Every file that has been in the inbox.
CREATE TABLE inputs (
    path TEXT PRIMARY KEY,
    -- Its size and date when it was read; null once it has left the inbox.
    stamp TEXT,
    sha256 TEXT NOT NULL,
    -- What could not be read of it.
    error TEXT
);

-- The H4..H8 blocks that the inputs hold or held.
CREATE TABLE blocks (
    input TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    line INTEGER NOT NULL,
    station INTEGER NOT NULL,
    target TEXT NOT NULL,
    ilrs_id INTEGER NOT NULL,
    from_s REAL NOT NULL,
    to_s REAL NOT NULL,
    pause_s REAL NOT NULL,
    -- When these data were first written, and first processed, under any name.
    written_s REAL NOT NULL,
    handled_s REAL,
    is_present INTEGER NOT NULL,
    is_pending INTEGER NOT NULL,
    PRIMARY KEY (input, sha256)
);
CREATE INDEX blocks_by_time ON blocks (station, target, from_s);
CREATE INDEX blocks_by_digest ON blocks (sha256);
CREATE INDEX pending_blocks ON blocks (is_pending) WHERE is_pending;

-- Each processing of a pass. One for each pass is current.
CREATE TABLE results (
    id INTEGER PRIMARY KEY,
    station INTEGER NOT NULL,
    target TEXT NOT NULL,
    ilrs_id INTEGER NOT NULL,
    from_s REAL NOT NULL,
    to_s REAL NOT NULL,
    start TEXT NOT NULL,
    made_s REAL NOT NULL,
    is_current INTEGER NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('delivered', 'held', 'refused', 'rejected')),
    verdict TEXT NOT NULL,
    -- A JSON list.
    reasons TEXT NOT NULL,
    release INTEGER NOT NULL,
    data_sha256 TEXT NOT NULL,
    points_sha256 TEXT NOT NULL,
    -- The options that were not at their defaults.
    settings TEXT NOT NULL,
    -- The operator's edits and decision, as a JSON list of words.
    edits TEXT NOT NULL,
    -- The pass's object in the JSON of `slrnp process`.
    account TEXT NOT NULL
);
CREATE INDEX results_by_time ON results (station, target, from_s);
CREATE INDEX results_by_station ON results (station, from_s);

CREATE TABLE sources (
    result INTEGER NOT NULL REFERENCES results,
    input TEXT NOT NULL,
    sha256 TEXT NOT NULL
);

-- A row for each system configuration.
CREATE TABLE figures (
    result INTEGER NOT NULL REFERENCES results,
    configuration TEXT NOT NULL,
    channel INTEGER NOT NULL,
    delay_ps REAL,
    calibration_rms_ps REAL,
    rms_ps REAL,
    time_bias_ms REAL,
    kept INTEGER NOT NULL,
    normal_points INTEGER NOT NULL
);
CREATE INDEX figures_by_result ON figures (result);

CREATE TABLE files (
    id INTEGER PRIMARY KEY,
    -- Null for a day's full rate.
    result INTEGER REFERENCES results,
    path TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    role TEXT NOT NULL CHECK (role IN ('outgoing', 'report', 'review', 'for-the-day')),
    state TEXT NOT NULL CHECK (state IN ('staged', 'placed', 'done', 'obsolete', 'removed'))
);
CREATE INDEX files_by_state ON files (state, role);
CREATE INDEX files_by_path ON files (path);
CREATE INDEX files_by_result ON files (result);
CREATE INDEX files_by_digest ON files (sha256);
