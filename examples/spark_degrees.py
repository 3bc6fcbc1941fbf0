"""Count each node's edges in Spark, from the files that `to_parquet` saved.

    python examples/spark_degrees.py FOLDER RESULT

That runs Spark on this computer. `spark-submit` runs the same file on a cluster.
"""

import sys

from pyspark.sql import SparkSession

DEGREES = """
    SELECT id, (SELECT count(*) FROM edges WHERE dst = nodes.id) AS in_degree,
               (SELECT count(*) FROM edges WHERE src = nodes.id) AS out_degree
    FROM nodes"""


def main(folder: str, result: str) -> None:
    with SparkSession.builder.appName("degrees").getOrCreate() as spark:
        # These two frames are also what GraphFrame(nodes, edges) takes.
        for name in ["nodes", "edges"]:
            spark.read.parquet(f"{folder}/{name}.parquet").createOrReplaceTempView(name)
        spark.sql(DEGREES).write.parquet(result)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
