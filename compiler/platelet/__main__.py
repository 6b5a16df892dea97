from platelet.cli import main

main()
