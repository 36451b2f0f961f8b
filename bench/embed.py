"""Downloads MiniLM, and saves the embeddings of a JSON list of sentences as FILE.npy.

`bench.unusual` runs it in the peers' venv, with the list on standard input.
"""

import json
import sys

import numpy as np
from huggingface_hub import hf_hub_download
from onnxruntime import InferenceSession
from tokenizers import Tokenizer

MODEL = "Xenova/all-MiniLM-L6-v2"


def embed(texts: list[str]) -> np.ndarray:
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    model, batches = InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx")), []
    for start in range(0, len(texts), 32):
        encoded = tokenizer.encode_batch(texts[start : start + 32])
        tokens = [np.array(text.ids)[np.array(text.attention_mask) > 0] for text in encoded]
        longest = max(map(len, tokens))
        ids = np.array([np.pad(text, (0, longest - len(text))) for text in tokens], np.int64)
        mask = np.sign(ids)
        inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids}
        sums = (model.run(None, inputs)[0] * mask[..., None]).sum(axis=1)
        batches.append(sums / np.linalg.norm(sums, axis=1, keepdims=True))
    return np.concatenate(batches).astype(np.float32)


if __name__ == "__main__":
    np.save(sys.argv[1], embed(json.load(sys.stdin)))
