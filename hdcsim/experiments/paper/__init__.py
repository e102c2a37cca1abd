"""The experiments of Bing et al., each with what the paper says and what comes out here."""
