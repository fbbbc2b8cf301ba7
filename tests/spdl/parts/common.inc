hashfunction h;
macro body = A, n;
