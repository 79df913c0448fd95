"""Searches, pages and explains with sruthi, and prints what it understood as JSON."""

import json
import sys

import sruthi

url, version = sys.argv[1:]
found = sruthi.searchretrieve(url, query="dc.title = volume", sru_version=version, maximum_records=4, record_schema="dc")
titles = [record["title"] for record in found]
explained = sruthi.explain(url, sru_version=version)
try:
    sruthi.searchretrieve(url, query="dc.colour = red", sru_version=version)
    refusal = None
except sruthi.SruError as error:
    refusal = str(error)
print(json.dumps({"count": found.count, "titles": titles, "explain": explained, "refusal": refusal}))
