"""Problems as users state them. Each says which costs it has, over which parameter values."""
