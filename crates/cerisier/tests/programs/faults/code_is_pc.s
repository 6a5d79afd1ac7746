    einit pc r1
