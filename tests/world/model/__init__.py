"""creditd as its manual describes it. Nothing here was written from, or may be mended from, its source."""
