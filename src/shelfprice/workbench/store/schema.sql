-- Format 1. Columns declared JSON are decoded as they are read. Times are UTC.
-- Ids are never used twice, since they name folders.

CREATE TABLE files (  -- uploads/<id>/<name>
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  name TEXT NOT NULL,
  role TEXT NOT NULL,  -- sales, items, stores, join, unused; or table, for a scenario's own.
  headers JSON NOT NULL,
  bytes INTEGER NOT NULL,
  is_demo INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE settings (
  name TEXT PRIMARY KEY,
  value JSON NOT NULL
);

CREATE TABLE jobs (  -- A finished job's files are in readings/, models/ or plans/, under its id.
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  kind TEXT NOT NULL,  -- read, fit, draft or plan.
  subject TEXT NOT NULL,  -- data, model, or scenario:<id>.
  -- waiting, running, then done, failed, cancelled, interrupted or undone.
  state TEXT NOT NULL DEFAULT 'waiting',
  request JSON NOT NULL,
  locks JSON NOT NULL,  -- The locked prices that it solves around. Apart, as they may be many.
  result JSON,
  error JSON,
  time TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%SZ'))
);
CREATE INDEX jobs_by_subject ON jobs (subject, id);

CREATE TABLE scenarios (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  name TEXT NOT NULL,
  kind TEXT NOT NULL,  -- optimize, promote or markdown.
  rules JSON NOT NULL,  -- As a rules file holds them.
  time_limit REAL NOT NULL DEFAULT 60,
  file INTEGER REFERENCES files,  -- Its offers or stock.
  run INTEGER REFERENCES jobs,  -- The draft or plan that it shows.
  is_deleted INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE edits (
  scenario INTEGER NOT NULL REFERENCES scenarios,
  key TEXT NOT NULL,  -- Item, zone, channel and any date, joined by the unit separator.
  locked_price REAL,
  decision TEXT,  -- approved or rejected. It holds only for the price and the model below.
  decided_price REAL,
  decided_model INTEGER,
  note TEXT,
  PRIMARY KEY (scenario, key)
) WITHOUT ROWID;

CREATE TABLE log (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  subject TEXT NOT NULL,
  tab TEXT NOT NULL,
  action TEXT NOT NULL,
  text TEXT NOT NULL,
  note TEXT NOT NULL,
  before JSON,  -- The scenario's fields that undoing it restores. Null if it cannot be undone.
  is_undone INTEGER NOT NULL DEFAULT 0,
  time TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%SZ'))
);
CREATE INDEX log_by_subject ON log (subject, id);

CREATE TABLE log_rows (  -- Each price that an entry touched, and its edit as it was before.
  entry INTEGER NOT NULL REFERENCES log,
  key TEXT NOT NULL,
  price_before REAL,
  price_after REAL,
  locked_price REAL,
  decision TEXT,
  decided_price REAL,
  decided_model INTEGER,
  note TEXT,
  PRIMARY KEY (entry, key)
) WITHOUT ROWID;

CREATE TABLE exports (  -- exports/<entry>/
  entry INTEGER PRIMARY KEY REFERENCES log,
  scenario INTEGER NOT NULL REFERENCES scenarios,
  name TEXT NOT NULL,
  prices INTEGER NOT NULL,
  broken JSON NOT NULL
);
