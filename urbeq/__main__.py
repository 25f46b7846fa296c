from urbeq.cli import main

main()
