"""Write the pickles and the public surface of the installed globopt, under the name of its commit."""

import json
import pickle
import sys
from pathlib import Path

from released.catalogue import objects
from released.surface import surface

stem = Path(__file__).parent / sys.argv[1]
stem.with_suffix(".pickle").write_bytes(pickle.dumps({name: pickle.dumps(item) for name, item in objects().items()}))
lines = [f"{json.dumps(name)}: {json.dumps(signature)}" for name, signature in surface().items()]
stem.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
