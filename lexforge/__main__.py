from lexforge.cli import main

main()
