from pathlib import Path

from patrec.testing import parametrize_with_contracts
from patrec_ngram import MemoryNGramStore, PagedNGramStore

STORE = Path(__file__).parent / "stored" / "float32-v1.ngram"


@parametrize_with_contracts([PagedNGramStore(path=STORE), MemoryNGramStore(path=STORE)])
def test_contracts(check):
    check()
