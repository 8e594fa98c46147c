"""Problems as users state them. They know nothing of proofs: `coverage` lists their costs."""
