"""One night at the paper's depot, with the real agent on real sockets and a fast clock."""
