-- What version 3 adds to version_2.sql.

-- Of a high target against its orbit, two-way, with its standard error. Null in a result of an earlier version.
ALTER TABLE figures ADD COLUMN range_bias_ps REAL;
ALTER TABLE figures ADD COLUMN range_bias_sigma_ps REAL;
