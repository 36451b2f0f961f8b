"""Downloads a multilingual model's word embeddings, and saves them at length 1 as FILE.npy."""

import sys

import numpy as np
from huggingface_hub import hf_hub_download
from safetensors import safe_open

MODEL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"

if __name__ == "__main__":
    with safe_open(hf_hub_download(MODEL, "model.safetensors"), "np") as file:
        rows = file.get_tensor("embeddings.word_embeddings.weight").astype(np.float32)
    np.save(sys.argv[1], rows / np.linalg.norm(rows, axis=1, keepdims=True))
