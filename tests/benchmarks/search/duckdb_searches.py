"""Times searches in DuckDB, for the benchmarks: duckdb_searches.py FOLDER CONDITIONS_AS_JSON. Prints milliseconds.

FOLDER has entries.ndjson. Its Parquet copy has a column for each field, and `words`, which is all that a plain term
looks at, already in lower case. That spares DuckDB the folding, and is faster for it than searching each column.
"""

import json
import statistics
import sys
import time
from pathlib import Path

import duckdb

RUNS = 5
WORDS = """id, action, project, result, summary, actor.id, actor.label, actor.email, target.type, target.id,
    target.label, changes::text, metadata.session, metadata.region, metadata.note, context.ip, context.user_agent,
    context.endpoint, context.correlation_id"""


def milliseconds(parquet: Path, condition: str) -> float:
    query = f"SELECT * EXCLUDE words FROM '{parquet}' WHERE {condition} ORDER BY occurred_at DESC LIMIT 50"
    times = []
    for _ in range(RUNS):
        started = time.perf_counter()
        duckdb.sql(query).fetchall()
        times.append(time.perf_counter() - started)
    return statistics.median(times) * 1000


if __name__ == "__main__":
    folder, conditions = Path(sys.argv[1]), json.loads(sys.argv[2])
    parquet = folder / "entries.parquet"
    duckdb.sql("SET enable_progress_bar = false; SET autoinstall_known_extensions = false")
    if not parquet.exists():
        columns = f"*, context.ip AS ip, lower(concat_ws(' ', {WORDS})) AS words"
        duckdb.sql(f"COPY (SELECT {columns} FROM read_json('{folder}/entries.ndjson')) TO '{parquet}'")
    print(json.dumps([milliseconds(parquet, condition) for condition in conditions]))
